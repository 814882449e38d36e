// Create and restore orders: an account with its parents, its limits and its members.
import {
  blocked,
  done,
  failed,
  ofResource,
  tryAgain,
  type Failed,
  type Limits,
  type Order,
  type OrderSupport,
  type Ready,
  type Resource,
  type Waiting,
} from 'waldur-site-agent/plugin';
import { messageOf } from '#internal';
import { addAccount, setLimits } from '../accounts.js';
import { Budgets, onlyKnown } from '../budgets.js';
import { setClosure } from '../closure.js';
import { SlurmRefusal, type Cause } from '../changes.js';
import type { Cluster } from '../cluster.js';
import { layoutOf } from '../layout.js';
import { folded } from '../names.js';
import { applyOverrides, planOverrides, writeSettings, type Aim } from '../overrides.js';
import type { Association } from '../tree.js';
import { NO_LIMIT } from '../tres.js';
import { chooseName, mustYieldName, type Site } from './naming.js';
import { obstacleInLink, obstacleInParents } from './obstacles.js';

type Provision = Order<'create' | 'restore'>;

interface Blueprint extends Site {
  account: string;
  limits: Limits;
}

export async function prepareProvision(
  cluster: Cluster,
  order: Provision,
  support?: OrderSupport,
): Promise<Ready | Waiting | Failed> {
  const first = await draw(cluster, order, support);
  if ('status' in first) return first;
  return {
    status: 'ready',
    async submit() {
      const result = await cluster.exclusively(async () => {
        const blueprint = await draw(cluster, order, support);
        if ('status' in blueprint) return blueprint;
        // With the link stored first, a repeat has nothing to infer, and no account is ever orphaned.
        if (order.kind === 'create') await support?.link(blueprint.account);
        // Of two agents that link one name at once, at least one sees the other's link here.
        if (await cluster.rivalOf({ ...order.resource, backendId: blueprint.account }))
          return tryAgain(`Another resource has just been linked to ${blueprint.account} too.`);
        await build(blueprint, order);
        return { ...done, resourceId: blueprint.account };
      });
      if (result.status !== 'done') return result;
      const team = await support?.addTeam?.();
      // Where members are synced, that pass reports and repeats a failure, and the order need not wait.
      const mustRetry =
        team?.status === 'try-again' && !support?.syncTeam && !(team.error instanceof SlurmRefusal);
      if (team?.status === 'try-again' && !mustRetry)
        cluster.context.findings.mention({
          code: 'step-failed',
          subject: 'Project is not in step',
          text: messageOf(team.error),
          about: [order.resource.project.uuid, order.resource.uuid],
        });
      return mustRetry ? team : result;
    },
  };
}

async function draw(
  cluster: Cluster,
  order: Provision,
  support?: OrderSupport,
): Promise<Blueprint | Waiting | Failed> {
  const { resource } = order;
  const isLinked = resource.backendId !== '';
  if (order.kind === 'restore' && !isLinked)
    return failed('The resource never had an account on the cluster. Order a new resource.');
  const ordered = order.kind === 'create' ? order.limits : resource.limits;
  const budgets =
    order.kind === 'create' ? new Budgets(cluster.context) : Budgets.of(cluster, resource);
  const budget = budgets.whole(ordered, resource);
  if ('status' in budget)
    return isLinked ? blocked(budget.reason, 'Correct the factor in the config.') : budget;
  const tree = await cluster.tree();
  const layout = layoutOf(cluster.settings, resource.project, tree);
  if ('status' in layout) return layout;

  const site = { cluster, layout, tree };
  const mayBeRepeat = support?.mayBeRepeat ?? true;
  const mayYield = isLinked && order.kind === 'create' && mayBeRepeat;
  const keepsLink = isLinked && !(mayYield && (await mustYieldName(site, resource)));
  const account = keepsLink
    ? ((await obstacleInLink(cluster, resource)) ?? folded(resource.backendId))
    : await chooseName(site, resource, mayBeRepeat);
  if (typeof account !== 'string') return account;
  const obstacle =
    (order.kind === 'restore' ? await obstacleInHistory(cluster, account, resource) : undefined) ??
    (site.tree.account(account)
      ? obstacleInReuse(site, account, order.kind)
      : ((await obstacleInLength(cluster, account)) ??
        (await obstacleInParents(site, resource.project))));
  if (obstacle) return obstacle;
  return { ...site, account, limits: await onlyKnown(cluster, budget.limits) };
}

/** The agent chooses no name that is this long, but a link may have been set by others. */
async function obstacleInLength(cluster: Cluster, account: string) {
  const namesake = await cluster.namesakeOf('account', account);
  if (!namesake) return undefined;
  return blocked(
    `The account ${account} would overwrite ${namesake}, as Slurm goes by the first 42 characters.`,
    'Give the resource a shorter backend_id on A.',
  );
}

async function obstacleInHistory(cluster: Cluster, account: string, resource: Resource) {
  const other = await cluster.contemporaryOf(account, resource);
  return (
    other &&
    blocked(
      `The resource "${other.name}" (${other.uuid}) has had the account ${account} since, and its jobs would be billed again.`,
      'Give the resource an unused name as its backend_id on A.',
    )
  );
}

/** The site may have given the name to an account of its own, since it was linked or removed. */
function obstacleInReuse({ tree, layout }: Site, account: string, kind: Provision['kind']) {
  const parent = tree.account(account)?.parent ?? '';
  // A softly deleted account stays where it was, although its project's slug may change.
  const isDormant = kind === 'restore' && tree.usersOf(account).length === 0;
  const isInPlace = parent === layout.projectAccount || isDormant;
  if (isInPlace && tree.possibleChildrenOf(account).length === 0) return undefined;
  return blocked(
    `An account ${account} exists ${isInPlace ? 'with accounts below it' : `under ${parent}`}, so it may not be this resource's.`,
    `If it is, put it under ${layout.projectAccount} with nothing below it. If not, give the resource another backend_id on A.`,
  );
}

async function build(blueprint: Blueprint, { kind, resource }: Provision): Promise<void> {
  const { cluster, tree, account, limits } = blueprint;
  const subject = ofResource({ ...resource, backendId: account });
  const cause = { subject, reason: `A has a ${kind} order for it.` };
  const existing = tree.account(account);
  if (!existing) await addWithParents(blueprint, resource, cause);
  else if (kind === 'create') await setLimits(cluster, existing, limits, cause);
  else await revive(blueprint, existing, resource, cause);
  if (kind === 'restore')
    await setClosure(cluster, resource, { termination: false, ended: false }, cause);
}

/** A soft deletion has set every limit to 0, also those that the order does not name. */
async function revive(
  { cluster, tree, limits }: Blueprint,
  account: Association,
  resource: Resource,
  cause: Cause,
) {
  const aim: Aim = { purpose: 'soft-deletion', wanted: [] };
  const plan = planOverrides(tree, await cluster.memory.read(resource), aim);
  // An earlier agent remembered none of them.
  const unknown = Object.keys(plan.isDue ? {} : account.limits).filter(
    (name) => account.limits[name] === 0,
  );
  // It also closed accounts with this cap alone. That goes first, while the zeroes still tell.
  if (unknown.length > 0 && account.isBlocked && account.caps.GrpJobs !== 0) {
    const open = { association: account, field: 'GrpSubmitJobs', value: NO_LIMIT };
    await writeSettings(cluster, [open], 'closure', 'restore', cause);
  }
  const lifted = Object.fromEntries(unknown.map((name) => [name, NO_LIMIT]));
  await setLimits(cluster, account, { ...lifted, ...limits }, cause);
  const toRestore = plan.toRestore.filter(({ field }) => !(field in limits));
  await applyOverrides(cluster, resource, { ...plan, toRestore }, cause);
}

async function addWithParents(blueprint: Blueprint, { name: description }: Resource, cause: Cause) {
  const { cluster, tree, layout, account, limits } = blueprint;
  for (const tier of layout.tiers)
    if (!tree.account(tier.account) && !cluster.planned.has(tier.account))
      await addAccount(cluster, tier, cause);
  const parent = layout.projectAccount;
  await addAccount(cluster, { account, parent, organization: parent, description, limits }, cause);
}
