// What `status` finds on B: orphans, missing counterparts and duplicates.

import {
  check,
  groupBy,
  type AuditScope,
  type Check,
  type Resource,
  type z,
} from 'waldur-site-agent/plugin';
import {
  checkUserActions,
  eachAtOnce,
  label,
  note,
  parseUuid,
  problem,
  unreadableRow,
} from '#internal';
import { creatorOf, markerOf, resourceMarkerOf } from '../orders/markers.js';
import { waitWhileBusy } from '../orders/resource-order.js';
import { endedBadly } from '../orders/target-orders.js';
import { linkRow, projectUuidIn } from '../projects.js';
import {
  findResources,
  isBusy,
  isLive,
  LISTED_FIELDS,
  listResources,
  resourceWith,
  type TargetResource,
} from '../resources.js';
import type { Target } from '../target.js';

const resourceRow = resourceWith(LISTED_FIELDS);
const counterpartRow = resourceWith(['uuid', 'state'], { uses: ['error_message'] });

const MISSING_CURE =
  'Terminate it on A, or tie it to a replacement with `waldur-site-agent link`. Once it has been erred for three days, the agent terminates it if B shows its own as terminated, and otherwise waits for `waldur-site-agent apply`.';

const EXPLAINS: Record<string, Check['explains']> = {
  'missing-on-b': ['usage-unknown', 'out-of-step'],
  'erred-on-b': ['out-of-step'],
  'duplicate-project': ['duplicate-project'],
  orphan: ['orphan'],
};

type ResourceRow = z.output<typeof resourceRow>;

export async function audit(target: Target, scope: AuditScope): Promise<Check[]> {
  const { waldur, settings } = target;
  const { target_offering_uuid: offering, target_customer_uuid: customer } = settings;
  await target.confirmAccess();
  const unreadable: Check[] = [];
  const onUnreadable = (uuid: string, error: Error) =>
    unreadable.push(unreadableRow('B', uuid, error));
  const [all, projects, actions] = await Promise.all([
    listResources(target, { customer_uuid: customer }, resourceRow, { onUnreadable }).then((rows) =>
      rows.filter(isLive),
    ),
    target.projects
      .list(linkRow, { onUnreadable })
      .then((rows) => rows.filter((row) => projectUuidIn(row.backend_id) !== undefined)),
    checkUserActions(waldur),
  ]);
  // Other offerings hold other agents' resources too. Ours are those that were made for one of A's.
  const inOthers = all.filter((row) => row.offering_uuid !== offering && resourceMarkerOf(row));
  const ended = inOthers.length > 0 ? await scope.terminatedUuids() : undefined;
  const resources = [
    ...all.filter((row) => row.offering_uuid === offering),
    ...inOthers.filter((row) => ended?.has(resourceMarkerOf(row) ?? '')),
  ];
  const twins = [...groupBy(projects, (row) => projectUuidIn(row.backend_id))]
    .filter(([, group]) => group.length > 1)
    .map(([project = '', group]): Check => {
      const uuids = group.map(({ uuid }) => uuid);
      const text = `${uuids.join(' and ')} on B both stand for project ${project}.`;
      const cure = "Move their resources into the oldest, and clear the others' backend_id.";
      return {
        ...problem('duplicate-project', 'Duplicate project', text, cure),
        about: [project, ...uuids],
      };
    });
  const duplicates = [...groupBy(resources, (row) => creatorOf(row) ?? '')].filter(
    ([order, group]) => order !== '' && group.length > 1,
  );
  const doubled = new Set(duplicates.flatMap(([, group]) => group));
  const singles = resources.filter((row) => !doubled.has(row));
  const problems = [
    ...checkOrphans(singles, new Set(projects.map(({ uuid }) => uuid)), scope),
    ...(await checkCounterparts(target, scope)),
    ...duplicates.map(([order, group]) => duplicateOrder(order, group, scope)),
    ...twins,
    ...unreadable,
  ];
  const isSound = problems.every(({ verdict }) => verdict !== 'problem');
  return [
    ...(isSound ? [check.ok('Resources', soundText(scope.resources.length))] : []),
    ...problems.map((each) => ({ ...each, explains: EXPLAINS[each.code ?? 'other'] })),
    ...actions,
  ];
}

function soundText(count: number): string {
  if (count === 0) return 'None is linked yet.';
  return count === 1
    ? 'The one resource has one counterpart.'
    : `All ${count} have one counterpart each.`;
}

function checkOrphans(
  resources: ResourceRow[],
  ourProjects: Set<string>,
  { knownIds, openOrderUuids }: AuditScope,
): Check[] {
  if (!knownIds)
    return [
      note(
        'orphans-not-checked',
        'Orphans',
        'They are not looked for, as another offering cannot be read.',
        'Run diagnostics without --offering.',
      ),
    ];
  const known = new Set(knownIds.map(parseUuid));
  return resources
    .filter((row) => !known.has(row.uuid) && !openOrderUuids.includes(creatorOf(row) ?? ''))
    .map((row): Check => {
      const about = [row.uuid];
      if (!ourProjects.has(row.project_uuid)) {
        const text = `${label(row)} on B is in a project that does not come from A, and is left alone.`;
        return { ...note('not-federated', 'Not federated', text), about };
      }
      const text = `${label(row)} is ${row.state} on B, and no live resource of the configured offerings on A is linked to it.`;
      const cure =
        row.state === 'Creating'
          ? "Withdraw its order on B. If it has none, have B's provider mark it as erred, and then terminate it."
          : 'If it should be federated, `waldur-site-agent link` ties it to a resource on A; docs/repairs.md has the steps. If no other agent serves it and nobody needs it, terminate it on B.';
      return { ...problem('orphan', 'Orphan on B', text, cure), about };
    });
}

async function checkCounterparts(
  target: Target,
  { resources, openOrderUuids }: AuditScope,
): Promise<Check[]> {
  const rows = await findResources(target, resources, counterpartRow);
  const checks: (Check | undefined)[] = [];
  await eachAtOnce(resources.entries(), { workers: 8 }, async ([index, resource]) => {
    const { uuid, backendId } = resource;
    let found: Check | undefined;
    try {
      found = await checkCounterpart(target, resource, rows.get(backendId), openOrderUuids);
    } catch (error) {
      found = unreadableRow('B', backendId, error);
    }
    const about = [uuid, parseUuid(backendId) ?? backendId];
    checks[index] = found && { ...found, about: [...about, ...(found.about ?? [])] };
  });
  return checks.filter((each) => each !== undefined);
}

async function checkCounterpart(
  target: Target,
  resource: Resource,
  row: z.output<typeof counterpartRow> | undefined,
  openOrderUuids: string[],
): Promise<Check | undefined> {
  if (row && isBusy(row)) {
    const { reason, cure } = await waitWhileBusy(target, row);
    return cure
      ? problem('stuck-resource', 'Stuck on B', `${label(resource)}: ${reason}`, cure)
      : undefined;
  }
  const state = row?.state ?? 'gone';
  if (state !== 'Erred' && state !== 'gone' && state !== 'Terminated') return undefined;
  // B ends first, and the open order on A has a finding of its own if it is stuck.
  if (state === 'Terminated' && resource.state === 'Terminating') return undefined;
  const rejection = row && (await rejectionOf(target, row));
  if (rejection) {
    const text = `${label(resource)} was never made on B. ${rejection.reason}`;
    const cure = openOrderUuids.includes(rejection.sourceOrder ?? '')
      ? "The agent's next pass fails the order on A. Check that one is running."
      : 'Terminate it on A, and order again if it is still wanted.';
    return { ...problem('creation-failed', 'Rejected on B', text, cure), about: [rejection.order] };
  }
  const text = `${label(resource)} on A is linked to ${resource.backendId}, which is ${state.toLowerCase()} on B.`;
  if (state !== 'Erred') return problem('missing-on-b', 'Missing on B', text, MISSING_CURE);
  const withReason = `${text} ${row?.error_message ?? ''}`.trim();
  return problem('erred-on-b', 'Erred on B', withReason, "Ask B's provider to mend it.");
}

/** Why B refused to make the resource, if it did. An order that merely erred may still be retried. */
async function rejectionOf({ orders }: Target, { uuid }: TargetResource) {
  const creation = (await orders.ofResource(uuid)).find(({ type }) => type === 'Create');
  if (!creation || !endedBadly(creation)) return undefined;
  const ending = await orders.progress(creation.uuid);
  if (ending.status !== 'failed' || ending.mayBeRetried) return undefined;
  const [reason = ''] = ending.reason.split('\n');
  return { reason, order: creation.uuid, sourceOrder: markerOf(creation) };
}

function duplicateOrder(order: string, group: ResourceRow[], scope: AuditScope): Check {
  const links = [...(scope.knownIds ?? []), ...scope.resources.map(({ backendId }) => backendId)];
  const linked = new Set(links.map(parseUuid));
  const kept = group.filter(({ uuid }) => linked.has(uuid));
  const spare = group.filter(({ uuid }) => !linked.has(uuid));
  const names = (rows: ResourceRow[]) => rows.map(label).join(' and ');
  let cure = `Terminate ${names(spare)} on B. Keep ${names(kept)}, to which A is linked.`;
  if (kept.length > 0 && spare.some(({ state }) => state === 'Creating'))
    cure += " If one stays Creating without an order, have B's provider mark it as erred first.";
  if (spare.length === 0)
    cure = 'A is linked to each of them, so terminate on A the resource that is not wanted.';
  else if (kept.length === 0 && scope.openOrderUuids.includes(order))
    cure =
      'Terminate neither yet. The agent will link one of them, and this line will then name the other.';
  else if (kept.length === 0)
    cure =
      'A is linked to none of them. Tie one to its resource with `waldur-site-agent link` if it is wanted, and terminate the rest on B.';
  const text = `${names(group)} on B were both made for order ${order}.`;
  cure += ' Check too that only one agent serves the offering.';
  const about = [order, ...group.map(({ uuid }) => uuid)];
  return { ...problem('duplicate-order', 'Duplicate order', text, cure), about };
}
