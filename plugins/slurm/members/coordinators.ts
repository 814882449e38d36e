// A coordinator can cancel others' jobs and add users, and stays one without any association.
import type { Cause } from '../accounts.js';
import { SlurmRefusal, type Cluster } from '../cluster.js';
import { folded, loginList, nameList } from '../names.js';

/** Those of these logins who have the role in the account, or in one above it. */
async function coordinatorsAmong({ tools }: Cluster, account: string, logins: string[]) {
  const query = ['account', `name=${nameList(account)}`, 'WithCoordinators'];
  const rows = await tools.show([...query, 'format=Account,Coordinators']);
  const all = rows.flatMap(([, names = '']) => folded(names).split(','));
  return logins.filter((login) => all.includes(folded(login)));
}

/** Ends the role first, since a coordinator could undo what `leave` does. */
export async function withoutRole(
  cluster: Cluster,
  account: string,
  logins: string[],
  cause: Cause,
  leave: () => Promise<void>,
): Promise<void> {
  const users = await coordinatorsAmong(cluster, account, logins);
  if (users.length === 0) return leave();
  const left = () => coordinatorsAmong(cluster, account, users);
  const action = "Ending coordinators' role in a Slurm account";
  const isRefused = await cluster
    .write(
      { ...cause, kind: 'role', action, part: { account }, from: { users }, to: null },
      {
        args: [
          'remove',
          'coordinator',
          `account=${nameList(account)}`,
          `names=${loginList(users)}`,
        ],
        isDone: async () => (await left()).length === 0,
      },
    )
    .then(
      () => false,
      (error: unknown) => {
        if (error instanceof SlurmRefusal) return true;
        throw error;
      },
    );
  await leave();
  // The role may have come with the association, from an account's flag UsersAreCoords.
  for (const login of isRefused ? await left() : [])
    cluster.context.notices.warnOnce(
      'A leaver is still a coordinator',
      `${login} has left the account ${account}, but coordinates an account above it.`,
      `See which with \`sacctmgr show user ${login} withcoord\`, and end the role if they should not have it.`,
    );
}
