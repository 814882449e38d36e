// What `status` finds on B: orphans, missing counterparts and duplicates.

import {
  check,
  groupBy,
  z,
  type AuditScope,
  type Check,
  type Resource,
} from 'waldur-site-agent/plugin';
import {
  checkUserActions,
  eachAtOnce,
  field,
  note,
  parseUuid,
  problem,
  unreadableRow,
} from '#internal';
import { markerOf, resourceMarkerOf } from '../orders/markers.js';
import { isBusy, waitWhileBusy } from '../orders/resource-order.js';
import { endedBadly, TargetOrders } from '../orders/target-orders.js';
import { linkRow, listProjects, projectUuidIn } from '../projects.js';
import type { Target, TargetResource } from '../target.js';

const resourceRow = z.object({
  uuid: field.uuid,
  name: field.text,
  state: z.string(),
  attributes: field.object,
  offering_uuid: field.uuid,
  customer_uuid: field.uuid,
  project_uuid: field.uuid,
});

const MISSING_CURE =
  'Terminate it on A, or tie it to a replacement with `waldur-site-agent link`. Once it has been erred for three days, the agent terminates it if B shows its own as terminated, and otherwise waits for `waldur-site-agent apply`.';

type ResourceRow = z.output<typeof resourceRow>;

export async function audit(target: Target, scope: AuditScope): Promise<Check[]> {
  const { waldur, settings } = target;
  const { target_offering_uuid: offering, target_customer_uuid: customer } = settings;
  await target.confirmAccess();
  const unreadable: Check[] = [];
  const onUnreadable = (uuid: string, error: Error) =>
    unreadable.push(unreadableRow('B', uuid, error));
  const [all, projects, actions] = await Promise.all([
    waldur.list(
      '/api/marketplace-resources/',
      { query: { customer_uuid: customer } },
      resourceRow,
      {
        keep: (row) => row.customer_uuid === customer && row.state !== 'Terminated',
        onUnreadable,
      },
    ),
    listProjects(target, linkRow, onUnreadable).then((rows) =>
      rows.filter((row) => projectUuidIn(row.backend_id) !== undefined),
    ),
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
    .map(([project = '', group]) =>
      problem(
        'duplicate-project',
        'Duplicate project',
        `${group.map(({ uuid }) => uuid).join(' and ')} on B both stand for project ${project}.`,
        "Move their resources into the oldest, and clear the others' backend_id.",
      ),
    );
  const duplicates = [...groupBy(resources, creatorOf)].filter(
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
    ...problems,
    ...actions,
  ];
}

function soundText(count: number): string {
  if (count === 0) return 'None is linked yet.';
  return count === 1
    ? 'The one resource has one counterpart.'
    : `All ${count} have one counterpart each.`;
}

const label = ({ name, uuid }: { name: string; uuid: string }) => `"${name}" (${uuid})`;
const creatorOf = ({ attributes }: ResourceRow) =>
  markerOf({ type: 'Create', attributes, request_comment: '' }) ?? '';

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
    .filter((row) => !known.has(row.uuid) && !openOrderUuids.includes(creatorOf(row)))
    .map((row) =>
      ourProjects.has(row.project_uuid)
        ? problem(
            'orphan',
            'Orphan on B',
            `${label(row)} is ${row.state} on B, and no live resource of the configured offerings on A is linked to it.`,
            row.state === 'Creating'
              ? "Withdraw its order on B. If it has none, have B's provider mark it as erred, and then terminate it."
              : 'If it should be federated, `waldur-site-agent link` ties it to a resource on A; docs/repairs.md has the steps. If no other agent serves it and nobody needs it, terminate it on B.',
          )
        : note(
            'not-federated',
            'Not federated',
            `${label(row)} on B is in a project that does not come from A, and is left alone.`,
          ),
    );
}

async function checkCounterparts(
  target: Target,
  { resources, openOrderUuids }: AuditScope,
): Promise<Check[]> {
  const row = z.object({
    uuid: field.uuid,
    state: z.string(),
    error_message: field.text.optional(),
  });
  const found = await target.resources(
    resources.flatMap(({ backendId }) => parseUuid(backendId) ?? []),
    row,
  );
  const checks: Check[][] = [];
  await eachAtOnce(resources.entries(), { workers: 8 }, async ([index, resource]) => {
    try {
      checks[index] = await checkCounterpart(
        target,
        resource,
        found.get(parseUuid(resource.backendId)),
        openOrderUuids,
      );
    } catch (error) {
      checks[index] = [unreadableRow('B', resource.backendId, error)];
    }
  });
  return checks.flat();
}

async function checkCounterpart(
  target: Target,
  resource: Resource,
  row: (TargetResource & { error_message?: string | undefined }) | undefined,
  openOrderUuids: string[],
): Promise<Check[]> {
  if (row && isBusy(row)) {
    const { reason, cure } = await waitWhileBusy({ target, orders: new TargetOrders(target) }, row);
    return cure
      ? [problem('stuck-resource', 'Stuck on B', `${label(resource)}: ${reason}`, cure)]
      : [];
  }
  const state = row?.state ?? 'gone';
  const text = `${label(resource)} on A is linked to ${resource.backendId}, which is ${state.toLowerCase()} on B.`;
  if (state !== 'Erred' && state !== 'gone' && state !== 'Terminated') return [];
  // B ends first, and the open order on A has a finding of its own if it is stuck.
  if (state === 'Terminated' && resource.state === 'Terminating') return [];
  const cure = 'Terminate it on A, and order again if it is still wanted.';
  const rejection = row && (await rejectionOf(new TargetOrders(target), row));
  if (rejection) {
    const isOpenOnA = openOrderUuids.includes(rejection.sourceOrder ?? '');
    const advice = isOpenOnA
      ? "The agent's next pass fails the order on A. Check that one is running."
      : cure;
    return [
      problem(
        'creation-failed',
        'Rejected on B',
        `${label(resource)} was never made on B. ${rejection.reason}`,
        advice,
      ),
    ];
  }
  return state === 'Erred'
    ? [
        problem(
          'erred-on-b',
          'Erred on B',
          `${text} ${row?.error_message ?? ''}`.trim(),
          "Ask B's provider to mend it.",
        ),
      ]
    : [problem('missing-on-b', 'Missing on B', text, MISSING_CURE)];
}

/** Why B refused to make the resource, if it did. An order that merely erred may still be retried. */
async function rejectionOf(orders: TargetOrders, { uuid }: TargetResource) {
  const creation = (await orders.ofResource(uuid)).find(({ type }) => type === 'Create');
  if (!creation || !endedBadly(creation)) return undefined;
  const ending = await orders.progress(creation.uuid);
  if (ending.status !== 'failed' || ending.mayBeRetried) return undefined;
  const [reason = ''] = ending.reason.split('\n');
  return { reason, sourceOrder: markerOf(creation) };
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
  return problem(
    'duplicate-order',
    'Duplicate order',
    `${names(group)} on B were both made for order ${order}.`,
    `${cure} Check too that only one agent serves the offering.`,
  );
}
