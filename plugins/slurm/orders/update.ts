// Orders that change a resource's limits, its plan or its term.
import {
  done,
  failed,
  ofResource,
  type Limits,
  type Order,
  type OrderSupport,
  type Preparation,
} from 'waldur-site-agent/plugin';
import { setLimits } from '../accounts.js';
import { Budgets, onlyKnown } from '../budgets.js';
import type { Cluster } from '../cluster.js';
import { isEmpty, pickTres } from '../tres.js';
import { obstacleInLink } from './obstacles.js';

type Update = Order<'update' | 'switch-plan' | 'renew'>;

export async function prepareUpdate(
  cluster: Cluster,
  order: Update,
  support?: OrderSupport,
): Promise<Preparation> {
  const { resource } = order;
  const { backendId } = resource;
  const gone = failed(
    `The resource has no account${backendId && ` ${backendId}`} on the cluster. Ask the provider to restore it, or terminate the resource.`,
  );
  if (backendId === '') return gone;
  const obstacle = await obstacleInLink(cluster, resource);
  if (obstacle) return obstacle;
  if (!(await cluster.account(backendId))) return gone;

  const endDate = order.kind === 'renew' ? order.endDate : resource.endDate;
  const ordered = await orderedLimits(cluster, order, support);
  const budget = Budgets.of(cluster, resource).changed(ordered, { ...resource, endDate });
  if ('status' in budget) return budget;
  const limits = await onlyKnown(cluster, budget.limits);
  const cause = { subject: ofResource(resource), reason: 'A has an order for these limits.' };
  return {
    status: 'ready',
    submit: () =>
      cluster.exclusively(async () => {
        const account = await cluster.account(backendId);
        if (!account) return gone;
        await setLimits(cluster, account, limits, cause);
        return done;
      }),
  };
}

async function orderedLimits(
  { context }: Cluster,
  order: Update,
  support?: OrderSupport,
): Promise<Limits> {
  // A change of plan keeps the resource's limits, which A goes on billing.
  const limits = order.kind === 'switch-plan' ? order.resource.limits : order.limits;
  if (order.kind === 'renew') {
    // A longer term raises every prepaid budget, whether or not its limit changes.
    const isPrepaid = (type: string) => context.componentTerms[type]?.accountingType === 'one';
    return { ...pickTres(order.resource.limits, isPrepaid), ...limits };
  }
  const isForOptions = order.kind === 'update' && Object.keys(order.options).length > 0;
  if (!isEmpty(limits) || isForOptions) return limits;
  return pickTres((await support?.planQuotas()) ?? {}, (_, quota) => quota !== 0);
}
