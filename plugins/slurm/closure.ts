// The one way to close a resource's account to new jobs, and to open it again. It stays closed while
// any reason stands. Unlike a QoS, this holds for every user and every account below it.
import type { Resource } from 'waldur-site-agent/plugin';
import type { Cause } from './accounts.js';
import type { Cluster } from './cluster.js';
import { CURE_OF_REFUSAL, type Remembered } from './memory.js';
import { applyOverrides, planOverrides } from './overrides.js';
import type { AccountTree } from './tree.js';

export type ClosureReason = Remembered['closedFor'][number];

/** Whether each reason stands. One that is left out stays as it is. */
export type Reasons = Partial<Record<ClosureReason, boolean>>;

/** The first refuses new jobs, and the second holds those that wait. Running jobs go on. */
const CAPS = ['GrpSubmitJobs', 'GrpJobs'];

/** Reads nothing, so it is as old as `tree` and `resource`. */
export function isClosureDue(
  cluster: Cluster,
  tree: AccountTree,
  resource: Resource,
  reasons: Reasons,
): boolean {
  const remembered = cluster.memory.of(resource);
  return (
    standing(remembered, reasons).join() !== remembered.closedFor.join() ||
    planClosure(tree, resource, remembered, reasons).isDue
  );
}

/** Call it inside `cluster.exclusively`. It reads both sides afresh, and does only what is missing. */
export async function setClosure(
  cluster: Cluster,
  resource: Resource,
  reasons: Reasons,
  cause: Cause,
): Promise<void> {
  const tree = await cluster.treeWith([resource.backendId]);
  const plan = planClosure(tree, resource, await cluster.memory.read(resource), reasons);
  const isApplied = await applyOverrides(cluster, resource, plan, cause, {
    also: (stored) => ({ closedFor: standing(stored, reasons) }),
    // After a restart the caps would count as the site's, and the account would never open.
    onlyIfStored: reasons.limit,
  });
  if (!isApplied)
    cluster.context.notices.warnOnce(
      'A used-up limit is not enforced',
      `The account ${resource.backendId} is not closed for its limit. A does not let this token write the record of resource ${resource.uuid}, without which a restarted agent could not open it again.`,
      `${CURE_OF_REFUSAL} Or set enforce_limits: false.`,
    );
  else if (plan.toSet.length > 0 && !reasons.termination)
    await warnOfLoopholes(cluster, tree, resource);
}

/** Slurm ignores an account's cap for a job whose QoS has that cap itself. */
async function warnOfLoopholes(cluster: Cluster, tree: AccountTree, { backendId }: Resource) {
  const { tools, settings, context } = cluster;
  const usable = new Set(tree.usersWithin(backendId).flatMap(({ qos }) => qos));
  for (const [name = '', jobs] of await tools.show(['qos', 'format=Name,GrpJobs']))
    if (usable.has(name) && name !== settings.qos_paused && Number(jobs) > 0)
      context.notices.warnOnce(
        'Slurm limits',
        `The account ${backendId} is closed, but jobs with the QoS ${name} can still start, as that has a GrpJobs of its own.`,
        'Clear GrpJobs on that QoS. For a pause it is enough to set qos_paused.',
      );
}

function standing({ closedFor }: Remembered, reasons: Reasons): ClosureReason[] {
  const all = new Set([...closedFor, ...(Object.keys(reasons) as ClosureReason[])]);
  return [...all].filter((reason) => reasons[reason] ?? closedFor.includes(reason)).sort();
}

function planClosure(
  tree: AccountTree,
  { backendId }: Resource,
  remembered: Remembered,
  reasons: Reasons,
) {
  const association = tree.account(backendId);
  const isClosed = association && standing(remembered, reasons).length > 0;
  const wanted = isClosed ? CAPS.map((field) => ({ association, field, value: 0 })) : [];
  return planOverrides(tree, remembered, { purpose: 'closure', wanted });
}
