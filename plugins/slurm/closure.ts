// The one way to close a resource's account to new jobs, and to open it again. It stays closed while
// any reason stands. Unlike a QoS, this holds for every user and every account below it.
import type { Resource } from 'waldur-site-agent/plugin';
import type { Cause } from './changes.js';
import type { Cluster } from './cluster.js';
import type { Remembered } from './memory.js';
import { folded } from './names.js';
import { applyOverrides, planOverrides, type Setting } from './overrides.js';
import type { AccountTree, Association } from './tree.js';

export type ClosureReason = Remembered['closedFor'][number];

/** Whether each reason stands. One that is left out stays as it is. */
export type Reasons = Partial<Record<ClosureReason, boolean>>;

/** Slurm ignores a cap for a job whose QoS, or whose partition's, has that cap too. One of these is enough. */
const HOLDING_CAPS = ['GrpJobs', 'GrpCPUs', 'GrpNodes'] as const;

/** At 0, the first refuses new jobs, and the others hold those that wait. Running jobs go on. */
export const CLOSING_CAPS = ['GrpSubmitJobs', ...HOLDING_CAPS] as const;

export function zeroesOn(associations: Association[], caps: readonly string[]): Setting[] {
  return associations.flatMap((association) =>
    caps.map((field) => ({ association, field, value: 0 })),
  );
}

/** Whoever has closed it. */
export function isClosed({ caps }: Association): boolean {
  return CLOSING_CAPS.every((cap) => caps[cap] === 0);
}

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
  await applyOverrides(cluster, resource, plan, cause, (stored) => ({
    closedFor: standing(stored, reasons),
  }));
  if (plan.toRestore.length > 0)
    cluster.context.findings.end(['slurm-not-enforcing'], resource.uuid);
  if (plan.toSet.length > 0 && !reasons.termination) await warnOfLoopholes(cluster, tree, resource);
}

/** A job still starts if its QoS and its partition's have all the holding caps between them. */
async function warnOfLoopholes(cluster: Cluster, tree: AccountTree, { uuid, backendId }: Resource) {
  const { tools, settings, context } = cluster;
  const rows = await tools.show(['qos', `format=Name,${HOLDING_CAPS.join()}`]);
  const caps = new Map(rows.map(([name = '', ...values]) => [name, values]));
  const haveAll = (names: string[]) =>
    HOLDING_CAPS.every((_, index) => names.some((name) => Number(caps.get(name)?.[index]) > 0));
  if (!haveAll([...caps.keys()])) return;
  // While the controller is down, no job starts.
  const partitions = await tools.read('scontrol', ['--all', 'show', 'partition']).catch(() => '');
  const attached = [...partitions.matchAll(/\sQoS=(\S+)/g)].map(([, name = '']) => folded(name));
  const usable = new Set(tree.usersWithin(backendId).flatMap(({ qos }) => qos));
  usable.delete(settings.qos_paused);
  for (const name of usable) {
    const sets = [[name], ...attached.map((other) => [name, other])];
    const [, ofPartition] = sets.find(haveAll) ?? [];
    if (sets.some(haveAll))
      context.findings.report({
        code: 'slurm-not-enforcing',
        subject: 'Slurm limits',
        text: `The account ${backendId} is closed, but jobs with the QoS ${name} can still start${ofPartition ? ` in a partition with the QoS ${ofPartition}` : ''}. Slurm puts a QoS's GrpJobs, and its GrpTRES of cpu and node, before the account's.`,
        cure: 'Clear one of those three on the QoS.',
        about: [uuid, backendId],
      });
  }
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
  const mustClose = association && standing(remembered, reasons).length > 0;
  const wanted = zeroesOn(mustClose ? [association] : [], CLOSING_CAPS);
  return planOverrides(tree, remembered, { purpose: 'closure', wanted });
}
