// The changes that the agent makes to accounts. Each is read back.
import type { Limits } from 'waldur-site-agent/plugin';
import type { Cause, Write } from './changes.js';
import type { Cluster } from './cluster.js';
import { asDescription, loginList, nameList } from './names.js';
import { removeExactly } from './removals.js';
import type { Association, Place } from './tree.js';
import { differing, formatTres, isEmpty, NO_LIMIT } from './tres.js';

interface NewAccount {
  account: string;
  parent: string;
  description: string;
  /** By default, the account itself. */
  organization?: string;
  limits?: Limits;
}

export async function addAccount(cluster: Cluster, wanted: NewAccount, cause: Cause) {
  const { account, parent, description, organization = account, limits = {} } = wanted;
  const action = 'Adding a Slurm account';
  const to = { parent, ...(!isEmpty(limits) && { limits }) };
  const isMade = await cluster.write(
    { ...cause, kind: 'account', action, part: { account }, from: null, to },
    {
      args: [
        ...['add', 'account', `name=${nameList(account)}`, ...cluster.tools.onCluster],
        `parent=${nameList(parent)}`,
        `description=${asDescription(description) || account}`,
        `organization=${nameList(organization)}`,
        ...(isEmpty(limits) ? [] : [`GrpTRESMins=${formatTres(limits)}`]),
      ],
      async isDone() {
        const now = await cluster.account(account);
        return now?.parent === parent && hasLimits(now, limits);
      },
    },
  );
  if (!isMade) cluster.planned.add(account);
}

export function removeAccount(cluster: Cluster, { account, parent }: Association, cause: Cause) {
  const action = 'Removing a Slurm account';
  return removeExactly(
    cluster,
    { ...cause, kind: 'account', action, part: { account }, from: { parent }, to: null },
    { accounts: [account] },
  );
}

/** Other limits stay. */
export async function setLimits(cluster: Cluster, own: Association, wanted: Limits, cause: Cause) {
  const limits = differing(own.limits, wanted);
  if (isEmpty(limits)) return;
  const names = Object.keys(limits);
  const valuesOf = (some: Limits) =>
    Object.fromEntries(
      names.map((name) => [name, some[name] === NO_LIMIT ? null : (some[name] ?? null)]),
    );
  const action = "Setting a Slurm account's limits";
  const [from, to] = [valuesOf(own.limits), valuesOf(limits)];
  const values = [`GrpTRESMins=${formatTres(limits)}`];
  await cluster.write(
    { ...cause, kind: 'limits', action, part: { account: own.account }, from, to },
    modification(cluster, [own], values, (now) => hasLimits(now, limits)),
  );
}

function hasLimits(account: Association | undefined, limits: Limits): boolean {
  return account !== undefined && isEmpty(differing(account.limits, limits));
}

export function moveAccount(cluster: Cluster, own: Association, to: string, cause: Cause) {
  const { account, parent: from } = own;
  return cluster.write(
    { ...cause, kind: 'project', action: 'Moving a Slurm account', part: { account }, from, to },
    modification(cluster, [own], [`parent=${nameList(to)}`], (now) => now?.parent === to),
  );
}

/** An association, or several that differ only in their user. */
type Alike = [Place, ...Place[]];

/** Sets values on these associations. `shows` gets each as it reads back, or undefined if it is gone. */
export function modification(
  cluster: Cluster,
  places: Alike,
  values: string[],
  shows: (now: Association | undefined) => boolean,
): Write {
  return {
    args: [...modifying(cluster, places), 'set', ...values],
    async isDone() {
      const tree = await cluster.treeWith([places[0].account]);
      return places.every((place) => shows(tree.at(place)));
    },
  };
}

/** The start of a command that changes these associations, and no other. */
export function modifying({ tools }: Cluster, places: Alike): string[] {
  const [{ account, user, partition }] = places;
  const users = places.map((place) => place.user);
  const where = user
    ? [
        ...['user', 'where', `name=${loginList(users)}`, `account=${nameList(account)}`],
        `partition=${partition && nameList(partition)}`,
      ]
    : ['account', 'where', `name=${nameList(account)}`];
  return ['modify', ...where, ...tools.onCluster];
}
