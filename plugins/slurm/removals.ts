// Removes associations, and only those. From 23.11 each has a lineage, such as
// "/uni/ice/0-ada/gpu/" for a user in a partition, and a removal takes every lineage that is LIKE
// its object's. So the agent works out what the usual command would match before it sends one.
import { SlurmRefusal, type SlurmChange } from './changes.js';
import type { Cluster } from './cluster.js';
import { folded, likeAny, loginList, nameList, someOf } from './names.js';
import type { Place } from './tree.js';

/** An account's own association, or those of some users in some accounts. */
export type Removal =
  | { accounts: [string]; logins?: undefined; partition?: undefined }
  | { accounts: string[]; logins: string[]; partition?: string | undefined };

interface Row extends Place {
  cluster: string;
  parent: string;
}

/** The associations of every cluster, since a removal without `cluster=` acts on them all. */
interface Census {
  rows: Row[];
  /** Lines with a "|" in some name, whose fields cannot be told apart. */
  unclear: string[];
  /** slurmdbd's, such as 241105 for 24.11.5. NaN if it does not say. */
  release: number;
  /** sacctmgr's, which may be older, since a site upgrades slurmdbd first. */
  clientRelease: number;
}

const FIELDS = ['Cluster', 'Account', 'ParentName', 'User', 'Partition'];
const FIRST_WITH_LINEAGE = 23_11_00;
/** From here on, a removal of associations that names their partitions compares exactly. */
const FIRST_WITH_EXACT_REMOVAL = 24_05_04;
const MOST_NAMED = 10;

/** Every command that would remove the object would remove something else too. */
export class NoSafeRemoval extends SlurmRefusal {
  readonly cure =
    'Upgrade slurmdbd and sacctmgr to 24.05.4 or later, or remove it by hand and add again what Slurm takes along.';

  constructor(readonly reason: string) {
    super(reason, '');
    this.message = `${reason} ${this.cure}`;
  }
}

/** False if the gate withheld it. */
export function removeExactly(
  cluster: Cluster,
  change: SlurmChange,
  removal: Removal,
  { waitsForJobs = false } = {},
): Promise<boolean> {
  const isMeant = meaningOf(cluster, removal);
  let others: Row[] = [];
  return cluster.write(change, {
    waitsForJobs,
    async args() {
      const census = await takeCensus(cluster);
      others = census.rows.filter((row) => !isMeant(row));
      return commandFor(cluster, removal, census);
    },
    async isDone() {
      const { rows } = await takeCensus(cluster);
      const left = new Set(rows.map(labelOf));
      const lost = others.map(labelOf).filter((label) => !left.has(label));
      if (lost.length > 0)
        cluster.context.findings.mention({
          code: 'slurm-lost-associations',
          subject: 'Other associations went during a removal',
          text: `While the agent removed ${objectOf(removal)}, these went too: ${lost.join(', ')}.`,
          cure: 'See who removed them with `sacctmgr show transactions`. If nobody else did, add them again.',
          about: [change.subject.uuid],
        });
      return !rows.some(isMeant);
    },
  });
}

function meaningOf({ settings }: Cluster, { accounts, logins = [''], partition }: Removal) {
  const users = new Set(logins.map(folded));
  return (row: Row) =>
    (settings.cluster_name || row.cluster) === row.cluster &&
    accounts.includes(row.account) &&
    users.has(folded(row.user)) &&
    (partition ?? row.partition) === row.partition;
}

function commandFor(cluster: Cluster, removal: Removal, census: Census): string[] {
  const { accounts, logins, partition } = removal;
  const { onCluster } = cluster.tools;
  const meant = census.rows.filter(meaningOf(cluster, removal));
  if (!logins) confirmEmpty(accounts[0], meant, census);
  // With `cluster=`, only an account's association goes, and not its name.
  const named = logins || onCluster.length === 0 ? removal : { accounts: [] };
  const strangers = census.release < FIRST_WITH_LINEAGE ? [] : alsoMatched(named, meant, census);
  const removingAccount = ['remove', 'account', 'where', `name=${nameList(accounts)}`];
  if (strangers.length === 0 && !logins) return [...removingAccount, ...onCluster];
  if (strangers.length === 0 && logins)
    return [
      ...['remove', 'user', 'where', `name=${loginList(logins)}`, `account=${nameList(accounts)}`],
      ...onCluster,
      ...(partition === undefined ? [] : naming([partition])),
    ];
  if (!(Math.min(census.release, census.clientRelease) >= FIRST_WITH_EXACT_REMOVAL))
    throw new NoSafeRemoval(
      `This release of Slurm cannot remove ${objectOf(removal)} without ${someOf(strangers, MOST_NAMED)}, so it is only closed to jobs.`,
    );
  // Unlike `remove user`, this does not go on to remove a user who has no association left. That
  // step matches by LIKE in every release. The bare name stays in the database, and grants nothing.
  return [
    ...removingAccount,
    ...(logins ? [`user=${loginList(logins)}`] : []),
    `cluster=${nameList(cluster.settings.cluster_name || (census.rows[0]?.cluster ?? ''))}`,
    ...naming([partition ?? meant[0]?.partition ?? '', ...meant.map((row) => row.partition)]),
  ];
}

/** Slurm takes the empty name, for the association that is valid in any partition, only as the first. */
function naming(partitions: string[]): string[] {
  const named = [...new Set(partitions.filter(Boolean))];
  return [
    ...(partitions.includes('') ? ['partition='] : []),
    ...(named.length > 0 ? [`partition=${nameList(named)}`] : []),
  ];
}

/** Depending on the release, Slurm would silently remove or orphan what is below an account. */
function confirmEmpty(account: string, [own]: Row[], { rows, unclear }: Census): void {
  const isBelow = (row: Row) =>
    row.cluster === own?.cluster && (row.user ? row.account : row.parent) === account;
  const below = [
    ...rows.filter(isBelow).map(labelOf),
    ...unclear.filter((line) => line.split('|').slice(1).includes(account)),
  ];
  if (below.length > 0)
    throw new SlurmRefusal(
      `The account ${account} is not removed, as it now holds ${someOf(below, MOST_NAMED)}.`,
      '',
    );
}

/** What else the usual command may remove, in the release in which it reaches furthest. */
function alsoMatched(
  { accounts, logins }: { accounts: string[]; logins?: string[] | undefined },
  meant: Row[],
  { rows, unclear }: Census,
) {
  const lineageOf = lineagesIn(rows);
  const isMeant = new Set(meant);
  const others = rows.filter((row) => !isMeant.has(row));
  const staying = new Set(others.map(({ user }) => folded(user)));
  // These are looked for anywhere in a lineage, where even a partition's name matches an account's.
  const names = logins?.filter((login) => !staying.has(folded(login))).map((login) => `0-${login}`);
  const reach = likeAny([
    ...meant.map((row) => `${lineageOf(row)}%`),
    ...(names ?? accounts).map((name) => `%/${name}/%`),
  ]);
  return [...others.filter((row) => reach.test(lineageOf(row))).map(labelOf), ...unclear];
}

function lineagesIn(rows: Row[]): (row: Row) => string {
  const accounts = rows.filter(({ user }) => user === '');
  const parents = new Map(accounts.map((row) => [`${row.cluster}|${row.account}`, row.parent]));
  return ({ cluster, account, user, partition }) => {
    const path = [];
    // The length ends a walk through a database whose parents form a ring.
    for (let name = account; name && name !== 'root' && path.length <= parents.size;) {
      path.unshift(name);
      name = parents.get(`${cluster}|${name}`) ?? '';
    }
    return [cluster, ...path, ...[user && `0-${user}`, partition].filter(Boolean), ''].join('/');
  };
}

async function takeCensus({ tools }: Cluster): Promise<Census> {
  const query = ['assoc', 'WOPLimits', `format=${FIELDS.join(',')}`];
  const { rows: lines, config } = await tools.showWithConfig(query);
  const isWhole = (line: string[]) => line.length === FIELDS.length;
  return {
    rows: lines
      .filter(isWhole)
      .map(([cluster = '', account = '', parent = '', user = '', partition = '']) => ({
        ...{ cluster, account, parent, user, partition },
      })),
    unclear: lines.filter((line) => !isWhole(line)).map((line) => line.join('|')),
    release: releaseOf(config.get('SLURMDBD_VERSION')),
    clientRelease: releaseOf(config.get('SLURM_VERSION')),
  };
}

function releaseOf(version = ''): number {
  const [, ...digits] = /^(\d+)\.(\d+)\.(\d+)/.exec(version) ?? [];
  return parseInt(digits.map((part) => part.padStart(2, '0')).join(''), 10);
}

function labelOf({ cluster, account, user, partition }: Row): string {
  return [cluster, account, user, partition].filter(Boolean).join('/');
}

function objectOf({ accounts, logins }: Removal): string {
  return `${logins ? `${logins.join(', ')} from ` : ''}the account ${accounts.join(' and ')}`;
}
