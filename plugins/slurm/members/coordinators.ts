// A coordinator can cancel others' jobs and add users, and stays one without any association.
import { groupBy } from 'waldur-site-agent/plugin';
import type { Cause } from '../accounts.js';
import { SlurmRefusal, type Cluster } from '../cluster.js';
import { folded, loginList, nameList } from '../names.js';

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
    await cluster
      .write(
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
      )
      .catch((error: unknown) => {
        if (!(error instanceof SlurmRefusal)) throw error;
        refused.push(account);
      });
  }
  await leave();
  if (refused.length === 0) return;
  // The role may have come with the association, from an account's flag UsersAreCoords.
  const left = await coordinatorsAmong(cluster, refused, logins);
  for (const login of logins) {
    const account = refused.find((each) => left.get(each)?.includes(login));
    if (account)
      cluster.context.findings.report({
        code: 'slurm-coordinator',
        subject: 'A leaver is still a coordinator',
        text: `${login} has left the account ${account}, but coordinates an account above it.`,
        cure: `See which with \`sacctmgr show user ${login} withcoord\`, and end the role if they should not have it.`,
      });
  }
}
