import { groupBy } from 'waldur-site-agent/plugin';
import { AccountWrites, type Cause } from '../accounts.js';
import { SlurmRefusal, type Cluster } from '../cluster.js';
import { AssociationWrites } from '../members/associations.js';
import type { Association } from '../tree.js';

/** One user's own default QoS makes Slurm refuse the swap, and would leave everybody unpaused. */
export async function swapQos(cluster: Cluster, account: Association, qos: string, cause: Cause) {
  const { account: name, defaultQos: inherited } = account;
  const swap = () => new AccountWrites(cluster, cause).setQos(account, qos);
  try {
    await swap();
  } catch (error) {
    if (!(error instanceof SlurmRefusal && /access to their default qos/i.test(error.said)))
      throw error;
    const inTheWay = (await cluster.treeWith([name]))
      .usersOf(name)
      .filter((user) => user.defaultQos !== '' && user.qos.join() === account.qos.join());
    const writes = new AssociationWrites(cluster, name, cause.subject);
    for (const [user] of groupBy(inTheWay, (each) => each.user).values())
      await writes.clearDefaultQos(user, inherited, cause.reason);
    await swap();
  }
}
