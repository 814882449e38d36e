// What `describe` reads from B.

import type {
  BackendMatch,
  Counterpart,
  CounterpartOrder,
  CounterpartProject,
  Month,
  Project,
  z,
} from 'waldur-site-agent/plugin';
import { parseUuid, readUsageByResource } from '#internal';
import { methodOf } from '../members/directory.js';
import { Grants } from '../members/grants.js';
import { billingReader, monthUsageOf } from '../month-usage.js';
import { markerOf, resourceMarkerOf } from '../orders/markers.js';
import { MARKED_FIELDS, orderWith, REASON_FIELDS } from '../orders/target-orders.js';
import { LINK_FIELDS, projectUuidIn, projectWith } from '../projects.js';
import { findResources, LISTED_FIELDS, listResources, resourceWith } from '../resources.js';
import type { Target } from '../target.js';

const resourceRow = resourceWith([...LISTED_FIELDS, 'limits'], { uses: ['end_date'] });
const orderRow = orderWith(
  [...MARKED_FIELDS, 'created', 'modified', 'limits', 'marketplace_resource_uuid'],
  { uses: REASON_FIELDS },
);
const projectRow = projectWith([...LINK_FIELDS, 'name'], { uses: ['end_date'] });

type ResourceRow = z.output<typeof resourceRow>;

/** Looks only in the target organisation. */
export async function find(target: Target, nameOrId: string): Promise<BackendMatch[]> {
  const { waldur, settings } = target;
  const customer_uuid = settings.target_customer_uuid;
  const uuid = parseUuid(nameOrId);
  await target.confirmAccess();
  const [resources, projects, order] = await Promise.all([
    listResources(target, { customer_uuid }, resourceRow, { onUnreadable: () => undefined }),
    target.projects.list(projectRow),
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
  const row = (await findResources(target, [resourceId], resourceRow)).get(resourceId);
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
  const query = { resource_uuid: uuid };
  const rows = await waldur.list('/api/marketplace-orders/', { query }, orderRow, {
    keep: (row) => row.marketplace_resource_uuid === uuid,
  });
  return rows.map((row) => ({
    id: row.uuid,
    type: row.type,
    state: row.state,
    createdAt: row.created,
    changedAt: row.modified,
    limits: row.limits,
    sourceOrderUuid: markerOf(row),
    message: REASON_FIELDS.map((name) => row[name]).find(Boolean),
  }));
}

async function usageOf(target: Target, resource: ResourceRow, months: Month[]) {
  const { waldur } = target;
  const { uuid } = resource;
  const billedIn = billingReader(target);
  const entries = months.map(async (month) => {
    const rowsOf = await readUsageByResource(waldur, { month, resourceUuids: [uuid] });
    const { totals } = await monthUsageOf(rowsOf(uuid), billedIn(resource, month));
    return [month, Object.fromEntries(totals)] as const;
  });
  return Object.fromEntries(await Promise.all(entries));
}

export async function describeProject(
  target: Target,
  project: string | Project,
): Promise<CounterpartProject | undefined> {
  const uuid = typeof project === 'string' ? project : (await target.projects.uuidsFor(project))[0];
  if (!uuid) return undefined;
  const row = (await target.proveList(() => target.projects.list(projectRow))).find(
    (each) => each.uuid === uuid,
  );
  if (!row) return undefined;
  const [grants, ownUser] = await Promise.all([new Grants(target, uuid).list(), target.ownUser()]);
  const byEmail = methodOf(target) === 'lookup' && target.settings.user_match_field === 'email';
  const members = grants
    .filter(({ userUuid }) => userUuid !== ownUser)
    .map(({ username, email, role }) => ({ username, role, email: byEmail ? email : undefined }));
  return { id: uuid, name: row.name, link: row.backend_id, endDate: row.end_date, members };
}
