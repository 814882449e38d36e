import { groupBy, type Resource } from 'waldur-site-agent/plugin';
import { messageOf } from '#internal';
import { CLOSING_CAPS, zeroesOn } from '../closure.js';
import { slurmRefuses, type Cause } from '../changes.js';
import type { Cluster } from '../cluster.js';
import { cancelJobs, listJobs, withOwners } from '../jobs.js';
import { folded, loginList, nameList } from '../names.js';
import { applyOverrides, planOverrides, writeSettings } from '../overrides.js';
import type { Association } from '../tree.js';
import { AssociationWrites } from './associations.js';

interface Departure {
  resource: Resource;
  /** The resource's account, or one below it. */
  account: string;
  logins: string[];
  cause: Cause;
}

/** Takes people out of an account, and cancels their jobs in it. Call it inside `withoutRole`. */
export async function removeUsers(
  cluster: Cluster,
  { resource, account, logins, cause }: Departure,
) {
  const writes = new AssociationWrites(cluster, account, cause.subject);
  // Slurm refuses a whole command for one user's job, even a runaway one that squeue does not list.
  const removeTogether = async (some: string[], waitsForJobs: boolean) =>
    (await slurmRefuses(writes.remove(some, cause.reason, { waitsForJobs }))) ? some : [];
  // While slurmctld is down, slurmdbd can still remove those who have no jobs.
  const jobs = await listJobs(cluster, [account]).catch((error: unknown) => {
    cluster.context.log.debug({ reason: messageOf(error) }, 'Jobs cannot be listed');
    return [];
  });
  const owners = new Set(jobs.map(({ login }) => login));
  const isBusy = (login: string) => owners.has(folded(login));
  const [idle, busy] = [logins.filter((login) => !isBusy(login)), logins.filter(isBusy)];
  const left = [...(idle.length > 0 ? await removeTogether(idle, false) : []), ...busy];
  if (left.length === 0) return;

  // Otherwise they could start new jobs as fast as their old ones are cancelled.
  await bar(cluster, resource, account, ({ user }) => left.includes(user), cause, CLOSING_CAPS);
  const users = (await cluster.treeWith([account])).loginsOf(account);
  const leaving = new Set(logins.map(folded));
  const late = (await withOwners(cluster, await listJobs(cluster, [account]), users)).filter(
    ({ login }) => leaving.has(login),
  );
  await cancelJobs(cluster, late, cause);
  const errors: unknown[] = [];
  for (const login of await removeTogether(left, busy.length + late.length > 0))
    await writes.remove([login], cause.reason).catch((error: unknown) => errors.push(error));
  if (errors.length > 0) throw errors[0];
}

/** Stops the new jobs of associations that cannot go yet. `AccountSync` lifts it if they are to stay. */
export async function bar(
  cluster: Cluster,
  resource: Resource,
  account: string,
  isBarred: (association: Association) => boolean,
  cause: Cause,
  caps: readonly string[] = ['GrpSubmitJobs'],
): Promise<void> {
  const { memory } = cluster;
  const tree = await cluster.treeWith([resource.backendId]);
  const wanted = zeroesOn(tree.usersOf(account).filter(isBarred), caps);
  const remembered = await memory.read(resource).catch(() => memory.of(resource));
  try {
    const aim = { purpose: 'bar', wanted, keeps: () => true } as const;
    await applyOverrides(cluster, resource, planOverrides(tree, remembered, aim), cause);
  } catch (error) {
    // Access must end even if neither A nor Slurm takes the earlier values.
    cluster.context.log.debug({ reason: messageOf(error) }, 'A bar is not remembered');
    await writeSettings(cluster, wanted, 'bar', 'set', cause);
  }
}

// A coordinator can cancel others' jobs and add users, and stays one without any association.

/** By account, all who have the role in it, or in one above it. Slurm lists users faster than accounts. */
export async function listCoordinators({ tools }: Cluster): Promise<Map<string, string[]>> {
  const rows = await tools.show(['user', 'WithCoord', 'format=User,Coordinators']);
  const roles = rows.flatMap(([login = '', accounts = '']) =>
    accounts ? accounts.split(',').map((account) => ({ account, login })) : [],
  );
  const byAccount = [...groupBy(roles, ({ account }) => account)];
  return new Map(byAccount.map(([account, own]) => [account, own.map(({ login }) => login)]));
}

/** By account, those of these logins who have the role in it, or in one above it. */
async function coordinatorsAmong({ tools }: Cluster, accounts: string[], logins: string[]) {
  const query = ['account', `name=${nameList(accounts)}`, 'WithCoordinators'];
  const rows = await tools.show([...query, 'format=Account,Coordinators']);
  return new Map(
    rows.map(([account = '', names = '']) => {
      const all = folded(names).split(',');
      return [account, logins.filter((login) => all.includes(folded(login)))];
    }),
  );
}

/** Ends the roles first, since a coordinator could undo what `leave` does. Name parents first. */
export async function withoutRole(
  cluster: Cluster,
  accounts: string[],
  logins: string[],
  cause: Cause,
  leave: () => Promise<void>,
): Promise<void> {
  const refused: string[] = [];
  let roles = await coordinatorsAmong(cluster, accounts, logins);
  for (const account of accounts) {
    const users = roles.get(account) ?? [];
    if (users.length === 0) continue;
    const action = "Ending coordinators' role in a Slurm account";
    const ending = cluster.write(
      { ...cause, kind: 'role', action, part: { account }, from: { users }, to: null },
      {
        args: [
          'remove',
          'coordinator',
          `account=${nameList(account)}`,
          `names=${loginList(users)}`,
        ],
        async isDone() {
          // What the accounts below had inherited has gone too.
          roles = await coordinatorsAmong(cluster, accounts, logins);
          return !roles.get(account)?.length;
        },
      },
    );
    if (await slurmRefuses(ending)) refused.push(account);
  }
  await leave();
  if (refused.length === 0) return;
  // The role may have come with the association, from an account's flag UsersAreCoords.
  const left = await coordinatorsAmong(cluster, refused, logins);
  for (const login of logins) {
    const account = refused.find((each) => left.get(each)?.includes(login));
    if (account)
      cluster.context.findings.mention({
        code: 'slurm-coordinator',
        subject: 'A leaver is still a coordinator',
        text: `${login} has left the account ${account}, but coordinates an account above it.`,
        cure: `See which with \`sacctmgr show user ${login} withcoord\`, and end the role if they should not have it.`,
        about: [cause.subject.uuid, account],
      });
  }
}
