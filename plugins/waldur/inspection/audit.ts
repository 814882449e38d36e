// What `status` finds on B: orphans, missing counterparts and duplicates.

import {
  check,
  checkUserActions,
  eachAtOnce,
  field,
  groupBy,
  parseUuid,
  unreadableRow,
  z,
  type AuditScope,
  type Check,
  type Resource,
} from 'waldur-site-agent/plugin';
import { markerOf, resourceMarkerOf } from '../orders/markers.js';
import { isBusy, waitWhileBusy } from '../orders/resource-order.js';
import { TargetOrders } from '../orders/target-orders.js';
import { projectUuidIn } from '../projects.js';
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
const projectRow = z.object({
  uuid: field.uuid,
  backend_id: field.text,
  customer_uuid: field.uuid,
});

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
    waldur.list('/api/projects/', { query: { customer: [customer] } }, projectRow, {
      keep: (row) => row.customer_uuid === customer && projectUuidIn(row.backend_id) !== undefined,
      onUnreadable,
    }),
    checkUserActions(waldur),
  ]);
  // Other offerings hold other agents' resources too. Ours are those that were made for one of A's.
  const inOthers = all.filter((row) => row.offering_uuid !== offering && resourceMarkerOf(row));
  const ended = inOthers.length > 0 ? await scope.terminatedUuids?.() : undefined;
  const resources = [
    ...all.filter((row) => row.offering_uuid === offering),
    ...inOthers.filter((row) => ended?.has(resourceMarkerOf(row) ?? '')),
  ];
  const twins = [...groupBy(projects, (row) => projectUuidIn(row.backend_id))]
    .filter(([, group]) => group.length > 1)
    .map(([project = '', group]) =>
      check.problem(
        'Duplicate project',
        `${group.map(({ uuid }) => uuid).join(' and ')} on B both stand for project ${project}.`,
        "Move their resources into the oldest, and clear the others' backend_id.",
      ),
    );
  const problems = [
    ...checkOrphans(resources, new Set(projects.map(({ uuid }) => uuid)), scope),
    ...(await checkCounterparts(target, scope)),
    ...checkDuplicates(resources),
    ...twins,
    ...unreadable,
  ];
  const isSound = problems.every(({ verdict }) => verdict !== 'problem');
  return [
    ...(isSound
      ? [check.ok('Resources', `All ${scope.resources.length} have one counterpart each.`)]
      : []),
    ...problems,
    ...actions,
  ];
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
      check.note(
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
        ? check.problem(
            'Orphan on B',
            `${label(row)} is ${row.state} on B, and no live resource of the configured offerings on A is linked to it.`,
            row.state === 'Creating'
              ? "Withdraw its order on B. If it has none, have B's provider mark it as erred, and then terminate it."
              : 'Terminate it on B, or put its UUID in the backend_id of its resource on A.',
          )
        : check.note(
            'Not federated',
            `${label(row)} on B is in a project that does not come from A, and is left alone.`,
          ),
    );
}

async function checkCounterparts(target: Target, { resources }: AuditScope): Promise<Check[]> {
  const row = z.object({ uuid: field.uuid, state: z.string() });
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
  row: TargetResource | undefined,
): Promise<Check[]> {
  if (row && isBusy(row)) {
    const { reason, cure } = await waitWhileBusy({ target, orders: new TargetOrders(target) }, row);
    return cure ? [check.problem('Stuck on B', `${label(resource)}: ${reason}`, cure)] : [];
  }
  const state = row?.state ?? 'gone';
  const text = `${label(resource)} on A is linked to ${resource.backendId}, which is ${state.toLowerCase()} on B.`;
  if (state === 'Erred') return [check.problem('Erred on B', text, "Ask B's provider to mend it.")];
  if (state !== 'gone' && state !== 'Terminated') return [];
  const cure = 'Terminate it on A, and order again if it is still wanted.';
  return [check.problem('Missing on B', text, cure)];
}

function checkDuplicates(resources: ResourceRow[]): Check[] {
  return [...groupBy(resources, creatorOf)]
    .filter(([order, group]) => order !== '' && group.length > 1)
    .map(([order, group]) =>
      check.problem(
        'Duplicate order',
        `${group.map(label).join(' and ')} on B were both made for order ${order}.`,
        'Terminate the one that A is not linked to, and check that only one agent serves the offering.',
      ),
    );
}
