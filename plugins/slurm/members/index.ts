import {
  done,
  ExplainedError,
  mappedRole,
  MINUTE,
  SECOND,
  tryAgain,
  type Limits,
  type MemberBackend,
  type Outcome,
  type Resource,
  type Team,
} from 'waldur-site-agent/plugin';
import { Cache, lazy, worstOf } from '#internal';
import { Budgets, onlyKnown } from '../budgets.js';
import type { Cluster } from '../cluster.js';
import { layoutOf } from '../layout.js';
import { folded, isName } from '../names.js';
import { findOutliving } from '../outliving.js';
import type { AccountTree } from '../tree.js';
import { AccountSync } from './account-sync.js';
import { DefaultAccountSweep } from './default-account.js';
import { makeHome } from './homes.js';
import { readAssociationLog } from './origins.js';
import { listCoordinators } from './removal.js';
import type { UserLimits } from './user-limits.js';

export function createMemberBackend(cluster: Cluster): MemberBackend {
  const { settings, context } = cluster;
  const sweep = new DefaultAccountSweep(cluster);
  const coordinators = new Cache<Map<string, string[]>>(context.clock, 10 * MINUTE);
  const readRoles = () => coordinators.get('', () => listCoordinators(cluster));
  const settled = new Set<string>();
  return {
    needsConsent: false,
    needsLogins: true,
    isPerResource: true,
    takesUnlinked: true,
    // An association has no role.
    roleFor: (role) => mappedRole(settings.role_mapping, role) && 'user',
    beginRound: (resources) => Promise.resolve(beginRound(cluster, resources, sweep, readRoles)),
    findOutliving: (ended, links) => findOutliving(cluster, settled, ended, links),
    makeHome: settings.enable_user_homedir_account_creation
      ? (login) => makeHome(cluster, login)
      : undefined,
  };
}

function beginRound(
  cluster: Cluster,
  resources: Resource[],
  sweep: DefaultAccountSweep,
  readRoles: () => Promise<Map<string, string[]>>,
): (team: Team) => Promise<Outcome> {
  const { source, findings } = cluster.context;
  const isOurs = ({ backendId }: Resource) => isName(backendId) && !cluster.isReserved(backendId);
  const accounts = [...resources, ...resources.flatMap(asLastLinked)].filter(isOurs);
  const tree = lazy(() => cluster.treeWith(accounts.map((each) => each.backendId)));
  const partitions = lazy(() => enforcedPartitions(cluster));
  const userLimits = lazy(() => source.userLimits());
  const roles = lazy(readRoles);
  const linked = new Set(resources.map(({ backendId }) => folded(backendId)));

  async function sync(resource: Resource, team: Team): Promise<Outcome> {
    // Leavers are removed even while these cannot be read.
    const errors: unknown[] = [];
    const note = (error: unknown) => void errors.push(error);
    const [enforced, limits, coordinators] = await Promise.all([
      partitions().catch(note),
      userLimits().catch(note),
      roles().catch(note),
    ]);
    const logins = resource.isRestricted ? [] : team.members.flatMap(({ login }) => login ?? []);
    const limitsOnA =
      limits &&
      (await findings
        .judging(['slurm-user-limit'], resource.uuid, () =>
          userLimitsOf(resource, limits.get(resource.uuid)),
        )
        .catch(note));
    const parts = { cluster, resource, team, logins, enforced, limitsOnA, coordinators };
    return worstOf([await new AccountSync(parts).run(await tree()), ...errors.map(tryAgain)]);
  }

  /** An account whose link was cleared or spoilt only loses members, unless it is another's by now. */
  async function syncLastLinked(former: Resource, { backendId }: Resource, team: Team) {
    const known = await tree();
    if (known.account(backendId) || !known.account(former.backendId)) return done;
    if (await cluster.isInUse(former.backendId)) return done;
    if (await isNamesake(cluster, known, former)) return done;
    // The site may have added its own people since, so only A's are removed.
    const mayRevoke = async (login: string) =>
      (await team.knows(login)) && (await team.mayRevoke(login));
    return sync(former, { ...team, mayGrant: false, mayRevoke });
  }

  async function userLimitsOf(resource: Resource, onA?: Map<string, Limits>): Promise<UserLimits> {
    const budgets = Budgets.of(cluster, resource);
    const byLogin = new Map<string, Limits | null>();
    for (const [login, limits] of onA ?? []) {
      const converted = budgets.ofUser(limits);
      if ('status' in converted)
        findings.report({
          code: 'slurm-user-limit',
          subject: "A user's limit is not enforced",
          text: `${login}: ${converted.reason}`,
          about: [resource.uuid],
        });
      byLogin.set(
        folded(login),
        'limits' in converted ? await onlyKnown(cluster, converted.limits) : null,
      );
    }
    return byLogin;
  }

  return async (team) => {
    const outcomes: Outcome[] = [];
    for (const resource of team.resources.filter(isOurs))
      outcomes.push(await sync(resource, team).catch(tryAgain));
    for (const resource of team.resources)
      for (const former of asLastLinked(resource).filter(isOurs))
        outcomes.push(await syncLastLinked(former, resource, team).catch(tryAgain));
    outcomes.push(await sweep.runIfDue(team, linked).then(() => done, tryAgain));
    return worstOf(outcomes);
  };
}

/** The resource with the account that the pass over details last found for it, if its link differs. */
function asLastLinked(resource: Resource): Resource[] {
  const account = resource.metadata?.account;
  const differs = typeof account === 'string' && folded(account) !== folded(resource.backendId);
  return differs ? [{ ...resource, backendId: account }] : [];
}

/**
 * Whether the site has removed the resource's account, and made one of its own by that name. One that
 * was restored or put back lies under its project's account.
 */
async function isNamesake(cluster: Cluster, tree: AccountTree, former: Resource): Promise<boolean> {
  const name = folded(former.backendId);
  const parent = tree.account(name)?.parent;
  const layout = layoutOf(cluster.settings, former.project, await cluster.treeSince(0));
  if ('status' in layout || parent === layout.projectAccount) return false;
  const { additions } = await readAssociationLog(cluster);
  const since = Math.floor((former.createdAt ?? Infinity) / SECOND);
  const inItsLife = additions.filter(({ account, time }) => account === name && time >= since);
  return inItsLife.findLastIndex(({ user }) => user === '') > 0;
}

export async function enforcedPartitions({ settings, context }: Cluster): Promise<string[]> {
  if (!settings.enforce_offering_partitions) return [];
  const { partitions } = await context.source.offering();
  if (partitions) return partitions;
  throw new ExplainedError(
    "A does not show the offering's partitions, so nobody is added. Upgrade it, or turn enforce_offering_partitions off.",
  );
}
