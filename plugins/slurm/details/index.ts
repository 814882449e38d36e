import { isDeepStrictEqual } from 'node:util';
import {
  MINUTE,
  ofResource,
  type DetailsBackend,
  type Resource,
  type ResourceDetails,
  type ResourceDifference,
} from 'waldur-site-agent/plugin';
import { Cache, messageOf, monthAt } from '#internal';
import { setLimits } from '../accounts.js';
import { onlyKnown } from '../budgets.js';
import { isClosureDue, setClosure } from '../closure.js';
import type { Cluster } from '../cluster.js';
import { layoutOf } from '../layout.js';
import { measureOf } from '../links.js';
import type { FactorHistory } from '../memory.js';
import { folded } from '../names.js';
import { obstacleInName } from '../orders/obstacles.js';
import { findInheritedClosures, liftInherited } from '../outliving.js';
import type { AccountTree } from '../tree.js';
import { isEmpty } from '../tres.js';
import { Ledger } from '../usage/ledger.js';
import { compareLimits, learnOfLackingTres } from './limits.js';
import { dueMove, moveProject } from './moves.js';
import { compareQos, enforceQos } from './qos.js';
import { Spending, type LimitState } from './spending.js';

export function createDetailsBackend(cluster: Cluster): DetailsBackend {
  const spending = new Spending(cluster);
  const ledgers = new Cache<Ledger>(cluster.context.clock, 10 * MINUTE);
  return {
    async inspectResources(resources) {
      const tree = await treeWithParents(cluster, resources);
      await learnOfLackingTres(cluster, tree, resources);
      const standingOf = await spending.standings(resources, tree);
      const factorsOf = await dueFactors(cluster, ledgers, resources, tree);
      const inherited = await findInheritedClosures(cluster, tree, resources);
      return (resource) =>
        compare(cluster, tree, resource, standingOf(resource), {
          usageFactors: factorsOf(resource),
          formers: inherited.get(resource.uuid),
        });
    },
  };
}

/** Only a project's parent and an account's inherited QoS need more than the accounts themselves. */
async function treeWithParents(cluster: Cluster, resources: Resource[]): Promise<AccountTree> {
  const accounts = resources.map(({ backendId }) => backendId);
  const expected = resources.flatMap(({ project }) => {
    const layout = layoutOf(cluster.settings, project);
    return 'tiers' in layout ? layout.tiers.map(({ account }) => account) : [];
  });
  const tree = await cluster.treeWith([...accounts, ...expected]);
  const hasAncestors = (name: string, levels: number): boolean => {
    const parent = tree.account(name)?.parent;
    if (!parent || levels === 0 || cluster.isReserved(parent)) return true;
    return tree.account(parent) !== undefined && hasAncestors(parent, levels - 1);
  };
  return accounts.every((name) => hasAncestors(name, 2)) ? tree : cluster.tree();
}

function compare(
  cluster: Cluster,
  tree: AccountTree,
  resource: ResourceDetails,
  { isUsedUp, spent, ...standing }: LimitState,
  { usageFactors, formers }: { usageFactors?: FactorHistory; formers?: Resource[] },
): ResourceDifference {
  const { backendId, project } = resource;
  const obstacle = obstacleInName(cluster, backendId);
  if (obstacle) return { unmendable: [`${obstacle.reason} ${obstacle.cure ?? ''}`] };
  const account = tree.account(backendId);
  if (!account)
    return { trouble: `The cluster has no account ${folded(backendId)}.`, isMissing: true };

  const subject = ofResource(resource);
  const { due, unenforced } = compareQos(cluster, tree, account, resource);
  if (cluster.memory.isDamaged(resource))
    unenforced.push(
      `The key "backend" in its record on A is damaged, so what the agent changed in the account ${account.account} before is not undone. Restore it, or remove it and check the account's QoS and limits with sacctmgr.`,
    );
  // A termination that has failed or was called off leaves the resource in use.
  const isInUse = resource.state === 'OK' || resource.state === 'Erred';
  const isAtLimit = cluster.memory.of(resource).closedFor.includes('limit');
  const mayOpen = isAtLimit && isUsedUp === false;
  const reasons = {
    pause: resource.paused,
    ...(isInUse && { termination: false, ended: false }),
    ...(mayOpen && { limit: false }),
  };
  const mustCloseOrOpen = isClosureDue(cluster, tree, resource, reasons);
  const { onA, due: budget, unmendable } = compareLimits(cluster, account, resource);
  const pushLowersLimits = Object.entries(budget).some(
    ([name, amount]) => amount < (account.limits[name] ?? 0),
  );
  const perishable = (spent ?? usageFactors) && {
    ...(spent && { spent }),
    ...(usageFactors && { usageFactors }),
  };
  const move = dueMove(cluster, tree, project);
  if (!move) cluster.context.findings.end(['slurm-account-not-moved'], project.uuid);
  const mustMove = move?.account.account === account.parent;

  /** Two resources on one account would undo each other's changes. The pass over members reports them. */
  const unlessShared = (change: () => Promise<unknown>) =>
    cluster.exclusively(async () => {
      if (!(await cluster.rivalOf(resource))) await change();
    });
  const enforce = async () => {
    const ofLimit = isAtLimit ? ` It is ${mayOpen ? 'no longer' : 'still'} at a limit.` : '';
    const reason = `The resource is ${resource.paused ? '' : 'not '}paused on A.${ofLimit}`;
    try {
      if (formers) await liftInherited(cluster, resource, formers);
      if (mustCloseOrOpen) await setClosure(cluster, resource, reasons, { subject, reason });
    } finally {
      if (due) await enforceQos(cluster, resource, tree);
    }
    const why = { reason: 'Slurm may purge these.', isRoutine: true };
    if (perishable) await cluster.memory.update(resource, () => perishable, why);
  };
  const close = () =>
    setClosure(cluster, resource, { limit: true }, { subject, ...standing, risk: 'closed' });
  const push = async () => {
    const reason = "The resource's limits on A make this budget.";
    const risk = pushLowersLimits ? 'lower-limits' : undefined;
    const cause = { subject, reason, risk } as const;
    const limits = await onlyKnown(cluster, budget);
    if (!isEmpty(limits)) await unlessShared(() => setLimits(cluster, account, limits, cause));
    if (mustMove) await moveProject(cluster, project);
  };

  return {
    trouble: null,
    metadata: { qos: account.qos.join(','), account: account.account },
    limits: onA,
    enforce:
      mustCloseOrOpen || formers || due || perishable ? () => unlessShared(enforce) : undefined,
    close: isUsedUp && !isAtLimit ? () => unlessShared(close) : undefined,
    push: mustMove || !isEmpty(budget) ? push : undefined,
    pushLowersLimits,
    unmendable: [...unenforced, ...unmendable],
  };
}

// With PurgeTXNAfter, slurmdbd forgets the usage factors that a QoS has had. So each resource that is
// billed by them remembers them.

/** Gives what a resource has to store, if anything. It never throws, so that no pause depends on it. */
async function dueFactors(
  cluster: Cluster,
  ledgers: Cache<Ledger>,
  resources: Resource[],
  tree: AccountTree,
) {
  const { context, memory } = cluster;
  const mayPurge = tree.config.get('PurgeTXNAfter') !== 'NONE';
  const ledger =
    mayPurge && resources.some((resource) => areApplied(cluster, resource))
      ? await ledgers
          .get('', () => Ledger.read(cluster))
          .catch((error: unknown) => {
            // The usage pass reads the same, and reports it.
            context.log.debug({ reason: messageOf(error) }, 'Usage factors cannot be read');
          })
      : undefined;
  return (resource: Resource): FactorHistory | undefined => {
    if (!ledger?.isPurged || !areApplied(cluster, resource)) return undefined;
    const stored = memory.of(resource).usageFactors;
    const history = ledger.historyWith(stored);
    return isDeepStrictEqual(history, stored) ? undefined : history;
  };
}

function areApplied(cluster: Cluster, resource: Resource): boolean {
  const { context } = cluster;
  try {
    const present = monthAt(context.clock.now(), context.timeZone);
    return measureOf(cluster, resource, present).appliesUsageFactor;
  } catch {
    // A damaged record has a finding of its own.
    return false;
  }
}
