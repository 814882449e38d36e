// What `status` finds by comparing the links on A with the cluster's accounts.
import {
  check,
  groupBy,
  type AuditScope,
  type Check,
  type Resource,
} from 'waldur-site-agent/plugin';
import { label, note, problem, topic } from '#internal';
import { CLOSING_CAPS, isClosed } from '../closure.js';
import type { Cluster } from '../cluster.js';
import { isOutside } from '../members/account-sync.js';
import { enforcedPartitions } from '../members/index.js';
import { folded } from '../names.js';
import { isSoftDeleted, listResourceAccounts } from '../survey.js';
import { keyOf, type AccountTree, type Association } from '../tree.js';

const SHARING = topic('slurm-account-shared', 'Shared account');
const ORPHANS = topic('orphans-not-checked', 'Orphans');

export async function audit(cluster: Cluster, scope: AuditScope): Promise<Check[]> {
  const tree = await cluster.tree();
  // An account is rightly absent, or closed to jobs, in the middle of these two orders.
  const settled = scope.resources.filter(
    ({ state }) => state !== 'Creating' && state !== 'Terminating',
  );
  // The pass over members reports it if these cannot be read.
  const partitions = await enforcedPartitions(cluster).catch(() => []);
  const checks = [
    ...settled.flatMap((resource) =>
      checkAccount(cluster, tree, resource, partitions).map((each) => ({
        ...each,
        about: [resource.uuid, folded(resource.backendId)],
      })),
    ),
    ...(await SHARING.checking(() => checkSharing(cluster, scope))),
    ...(await ORPHANS.checking(() => checkOrphans(cluster, tree, scope))),
  ];
  const text = 'Each linked resource has its account, and no account is left over.';
  return checks.length > 0 ? checks : [check.ok('Accounts', text)];
}

function checkAccount(
  { tools, memory }: Cluster,
  tree: AccountTree,
  resource: Resource,
  partitions: string[],
): Check[] {
  const name = folded(resource.backendId);
  const account = tree.account(name);
  if (!account) {
    const text = `${label(resource)} is linked to the account ${name}, which the cluster does not have.`;
    const cure =
      "Add it again with sacctmgr, under its project's account and with its limits, or terminate the resource on A.";
    const missing = problem('slurm-account-missing', 'Missing account', text, cure);
    return [{ ...missing, explains: ['usage-unknown', 'out-of-step'] }];
  }
  const lift = (closed: Association[], kind: string, ...where: string[]) => {
    const zeroes = CLOSING_CAPS.filter((cap) => closed.every(({ caps }) => caps[cap] === 0));
    return `If that is not meant, run \`sacctmgr modify ${kind} where ${[...where, ...tools.onCluster].join(' ')} set ${zeroes.map((cap) => `${cap}=-1`).join(' ')}\`.`;
  };
  const checks: Check[] = [];
  // What the agent has set itself, it also lifts.
  const ours = new Set(
    memory
      .of(resource)
      .overrides.filter(({ field }) => field === 'GrpSubmitJobs')
      .map(keyOf),
  );
  const isSites = (each: Association) => each.isBlocked && !ours.has(keyOf(each));
  if (isSites(account)) {
    const text = `The account ${name} of ${label(resource)} has GrpSubmitJobs=0, which the agent does not know as its own.`;
    const cure = lift([account], 'account', `name=${name}`);
    checks.push(problem('slurm-closed-to-jobs', 'Closed to jobs', text, cure));
  }
  if (memory.of(resource).closedFor.includes('limit')) {
    const text = `The account ${name} of ${label(resource)} is closed to new jobs until its limit grows, or that limit's period turns.`;
    checks.push(note('slurm-limit-used-up', 'Limit used up', text));
  }
  const barred = tree.usersOf(name).filter((each) => isSites(each) && !isOutside(partitions, each));
  const logins = [...new Set(barred.map(({ user }) => user))].join(',');
  if (logins) {
    const text = `In the account ${name} of ${label(resource)}, GrpSubmitJobs is 0 for ${logins}, which the agent does not know as its own.`;
    const cure = lift(barred, 'user', `name=${logins}`, `account=${name}`);
    checks.push(problem('slurm-closed-to-jobs', 'Closed to jobs', text, cure));
  }
  return checks;
}

/** The agent itself reports equal links within one offering. These are the others. */
async function checkSharing(cluster: Cluster, { resources, knownIds }: AuditScope) {
  const everyLink = knownIds && groupBy(knownIds, folded);
  const checks: Check[] = [];
  for (const [account, own] of groupBy(resources, ({ backendId }) => folded(backendId))) {
    const mayHaveOthers = everyLink && (everyLink.get(account)?.length ?? 0) > own.length;
    const others = (mayHaveOthers ? await cluster.holdersOf(account) : []).filter(
      ({ isLive, offeringUuid }) => isLive && offeringUuid !== cluster.context.offering.uuid,
    );
    if (others.length === 0 && own.every(({ backendId }) => backendId === own[0].backendId))
      continue;
    const sharers = [...own, ...others];
    const text = `${sharers.map(label).join(' and ')} are linked to the account ${account}.`;
    const cure = 'Clear the backend_id of all but one on A, and check their invoices.';
    const about = [...sharers.map(({ uuid }) => uuid), account];
    checks.push({ ...SHARING.problem(text, cure), about });
  }
  return checks;
}

async function checkOrphans(cluster: Cluster, tree: AccountTree, { knownIds }: AuditScope) {
  if (!knownIds)
    return [ORPHANS.note('They were not looked for, as not every offering could be read.')];
  const linked = new Set(knownIds.map(folded));
  const prefix = folded(cluster.settings.allocation_prefix);
  const checks: Check[] = [];
  for (const { account, projects } of await listResourceAccounts(cluster, tree)) {
    const { account: name, parent } = account;
    if (linked.has(name) || !name.startsWith(prefix) || isSoftDeleted(tree, account)) continue;
    // It may have been linked since A was read, or belong to an offering that another agent serves.
    const holders = await cluster.context.source.holdersOf(name);
    if (holders.some(({ isLive }) => isLive)) continue;
    const [former] = holders;
    const why = former
      ? `belongs to ${label(former)}, which is terminated`
      : 'is linked to no resource on A';
    // Outside the provider's projects, it may well be one of the site's own.
    const isProblem = !isClosed(account) && (former !== undefined || projects.length > 0);
    const effect = isClosed(account)
      ? 'It is closed to new jobs.'
      : 'Its jobs are not billed, and its users are not kept in step.';
    const unlinked = (isProblem ? problem : note)(
      'slurm-account-unlinked',
      'Unlinked account',
      `The account ${name} under ${parent} ${why}. ${effect}`,
      'Remove it with sacctmgr, move it out of the tree, or let A import it.',
    );
    checks.push({ ...unlinked, about: former ? [name, former.uuid] : [name], resourceId: name });
  }
  return checks;
}
