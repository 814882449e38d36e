// The one way to close a resource's account to new jobs, and to open it again. It stays closed while
// any reason stands. Unlike a QoS, this holds for every user and every account below it.
import type { Resource } from 'waldur-site-agent/plugin';
import type { Cause } from './accounts.js';
import type { Cluster } from './cluster.js';
import { CURE_OF_REFUSAL, placeOf, type Override, type Remembered } from './memory.js';
import { applyOverrides, planOverrides, type Plan } from './overrides.js';
import type { AccountTree } from './tree.js';

export type ClosureReason = Remembered['closedFor'][number];

/** Whether each reason stands. One that is left out stays as it is. */
export type Reasons = Partial<Record<ClosureReason, boolean>>;

/** The first refuses new jobs, and the second holds those that wait. Running jobs go on. */
const CAPS = ['GrpSubmitJobs', 'GrpJobs'].map((field) => ({ field, value: 0 }));

/**
 * Tells a restarted agent that it closed the account for a pause, and that the site had no caps there.
 * It is set only if A refuses the record, and is too high to hold any job back.
 */
const MARK = { field: 'GrpJobsAccrue', value: 987_001_789 } as const;

/** Reads nothing, so it is as old as `tree` and `resource`. */
export function isClosureDue(
  cluster: Cluster,
  tree: AccountTree,
  resource: Resource,
  reasons: Reasons,
): boolean {
  const remembered = withMarked(tree, resource, cluster.memory.of(resource));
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
  const remembered = withMarked(tree, resource, await cluster.memory.read(resource));
  const plan = planClosure(tree, resource, remembered, reasons);
  const apply = (chosen: Plan, onlyIfStored?: boolean) =>
    applyOverrides(cluster, resource, chosen, cause, {
      also: (stored) => ({ closedFor: standing(stored, reasons) }),
      onlyIfStored,
    });
  const hasCaps = Object.keys(tree.account(resource.backendId)?.caps ?? {}).length > 0;
  const mayMark = !hasCaps && standing(remembered, reasons).join() === 'pause';
  // With neither a record nor a mark, a restarted agent takes the caps for the site's.
  let isApplied = await apply(plan, mayMark || reasons.limit);
  if (!isApplied && mayMark)
    isApplied = await apply(planClosure(tree, resource, remembered, reasons, true));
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

/** Adds what a mark stands for, unless the closure is remembered. */
function withMarked(
  tree: AccountTree,
  { backendId }: Resource,
  remembered: Remembered,
): Remembered {
  const association = tree.account(backendId);
  const { overrides } = remembered;
  if (
    association?.caps[MARK.field] !== MARK.value ||
    overrides.some(({ purpose }) => purpose === 'closure')
  )
    return remembered;
  const marked = [...CAPS, MARK].map(({ field, value }): Override => ({
    ...placeOf(association),
    purpose: 'closure',
    field,
    earlier: null,
    ours: [value],
  }));
  return {
    ...remembered,
    closedFor: standing(remembered, { pause: true }),
    overrides: [...overrides, ...marked],
  };
}

function planClosure(
  tree: AccountTree,
  { backendId }: Resource,
  remembered: Remembered,
  reasons: Reasons,
  wantsMark = remembered.overrides.some(
    ({ purpose, field }) => purpose === 'closure' && field === MARK.field,
  ),
) {
  const association = tree.account(backendId);
  const closedFor = standing(remembered, reasons);
  // The mark must not open an account that is also closed for something else.
  const values = wantsMark && closedFor.join() === 'pause' ? [...CAPS, MARK] : CAPS;
  const wanted =
    association && closedFor.length > 0 ? values.map((each) => ({ association, ...each })) : [];
  return planOverrides(tree, remembered, { purpose: 'closure', wanted });
}
