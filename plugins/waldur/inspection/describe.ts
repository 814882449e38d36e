// What `describe` reads from B.

import {
  z,
  type BackendMatch,
  type Counterpart,
  type CounterpartOrder,
  type CounterpartProject,
  type Month,
  type Project,
} from 'waldur-site-agent/plugin';
import { field, parseUuid, readUsageByResource } from '#internal';
import { Grants } from '../members/grants.js';
import { monthOnTarget, monthUsageOf } from '../month-usage.js';
import { markerOf, resourceMarkerOf } from '../orders/markers.js';
import { findProjects, linkRow, listProjects, projectUuidIn } from '../projects.js';
import type { Target } from '../target.js';
import { billingReader } from '../usage.js';

const resourceRow = z.object({
  uuid: field.uuid,
  name: field.text,
  state: z.string(),
  limits: field.limits,
  attributes: field.object,
  end_date: field.date.optional(),
  offering_uuid: field.uuid,
  customer_uuid: field.uuid,
  project_uuid: field.uuid,
});

const orderRow = z.object({
  uuid: field.uuid,
  type: z.string(),
  state: z.string(),
  created: field.instant,
  modified: field.instant,
  limits: field.limits,
  attributes: field.object,
  request_comment: field.text,
  marketplace_resource_uuid: field.uuid,
  error_message: field.text.optional(),
  // Not in 7.9.
  provider_rejection_comment: field.text.optional(),
  consumer_rejection_comment: field.text.optional(),
});

const projectRow = linkRow.extend({ name: field.text, end_date: field.date.optional() });

type ResourceRow = z.output<typeof resourceRow>;

const listReadable = (target: Target) => listProjects(target, projectRow, () => undefined);

/** Looks only in the target organisation. */
export async function find(target: Target, nameOrId: string): Promise<BackendMatch[]> {
  const { waldur, settings } = target;
  const customer = settings.target_customer_uuid;
  const uuid = parseUuid(nameOrId);
  await target.confirmAccess();
  const [resources, projects, order] = await Promise.all([
    waldur.list(
      '/api/marketplace-resources/',
      { query: { customer_uuid: customer } },
      resourceRow,
      { keep: (row) => row.customer_uuid === customer, onUnreadable: () => undefined },
    ),
    listReadable(target),
    uuid ? waldur.find('/api/marketplace-orders/{uuid}/', { path: { uuid } }, orderRow) : undefined,
  ]);
  const isMeant = (row: { uuid: string; name: string }) =>
    row.uuid === uuid || row.name.toLowerCase() === nameOrId.toLowerCase();
  const ofResource = (row: ResourceRow): BackendMatch => ({
    kind: 'resource',
    id: row.uuid,
    name: row.name,
    resourceIds: [row.uuid],
    sourceUuid: resourceMarkerOf(row),
  });
  const ordered = resources.find((row) => row.uuid === order?.marketplace_resource_uuid);
  return [
    ...resources.filter(isMeant).map(ofResource),
    ...(order && ordered
      ? [{ ...ofResource(ordered), kind: 'order' as const, id: order.uuid }]
      : []),
    ...projects.filter(isMeant).map((project): BackendMatch => ({
      kind: 'project',
      id: project.uuid,
      name: project.name,
      resourceIds: resources
        .filter((row) => row.project_uuid === project.uuid)
        .map((row) => row.uuid),
      sourceUuid: projectUuidIn(project.backend_id),
    })),
  ];
}

export async function describe(
  target: Target,
  resourceId: string,
  months: Month[],
): Promise<Counterpart | undefined> {
  const uuid = parseUuid(resourceId);
  const row = uuid ? (await target.resources([uuid], resourceRow)).get(uuid) : undefined;
  if (!row) return undefined;
  const [orders, usage] = await Promise.all([ordersOf(target, row), usageOf(target, row, months)]);
  const { name, state, limits, end_date: endDate, project_uuid: projectId } = row;
  return {
    id: row.uuid,
    name,
    state,
    limits,
    endDate,
    projectId,
    sourceUuid: resourceMarkerOf(row),
    orders,
    usage,
  };
}

async function ordersOf({ waldur }: Target, { uuid }: ResourceRow): Promise<CounterpartOrder[]> {
  const rows = await waldur.list(
    '/api/marketplace-orders/',
    { query: { resource_uuid: uuid } },
    orderRow,
    {
      keep: (row) => row.marketplace_resource_uuid === uuid,
    },
  );
  return rows.map((row) => ({
    id: row.uuid,
    type: row.type,
    state: row.state,
    createdAt: row.created,
    changedAt: row.modified,
    limits: row.limits,
    sourceOrderUuid: markerOf(row),
    message: [
      row.provider_rejection_comment,
      row.consumer_rejection_comment,
      row.error_message,
    ].find(Boolean),
  }));
}

async function usageOf(target: Target, resource: ResourceRow, months: Month[]) {
  const { waldur } = target;
  const { uuid } = resource;
  const billingOf = billingReader(target);
  const entries = months.map(async (month) => {
    const rowsOf = await readUsageByResource(waldur, {
      month,
      resourceUuids: [uuid],
      filter: undefined,
    });
    const { totals } = await monthUsageOf(rowsOf(uuid), {
      ...monthOnTarget(waldur, uuid, month),
      billingOf: (type) => billingOf(resource, type),
    });
    return [month, Object.fromEntries(totals)] as const;
  });
  return Object.fromEntries(await Promise.all(entries));
}

export async function describeProject(
  target: Target,
  project: string | Project,
): Promise<CounterpartProject | undefined> {
  const uuid =
    typeof project === 'string'
      ? project
      : (await findProjects(target, [project]))(project)[0]?.uuid;
  if (!uuid) return undefined;
  const row = (await target.proveList(() => listReadable(target))).find(
    (each) => each.uuid === uuid,
  );
  if (!row) return undefined;
  const [grants, ownUser] = await Promise.all([new Grants(target, uuid).list(), target.ownUser()]);
  const members = grants.filter(({ userUuid }) => userUuid !== ownUser);
  return { id: uuid, name: row.name, link: row.backend_id, endDate: row.end_date, members };
}
