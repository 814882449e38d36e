// Finds a resource that B already has, and checks that it can become the counterpart of one on A.
import {
  blocked,
  isWithheld,
  ofProject,
  type ExistingResource,
  type PreparedLink,
  type Project,
  type RepairBackend,
  type Resource,
  type Waiting,
  type z,
} from 'waldur-site-agent/plugin';
import { dashed, label, parseUuid } from '#internal';
import { creatorOf } from '../orders/markers.js';
import { projectLink, type TargetProject } from '../projects.js';
import { uuidOfLink } from '../reading.js';
import { findResources, isLive, LISTED_FIELDS, listResources, resourceWith } from '../resources.js';
import type { Target } from '../target.js';
import { prepareWithdrawal } from './withdrawal.js';

const resourceRow = resourceWith([...LISTED_FIELDS, 'project_name']);

type Row = z.output<typeof resourceRow>;

const projectLabel = (row: Row) => `"${row.project_name}" (${row.project_uuid})`;

export function createRepairBackend(target: Target): RepairBackend {
  return {
    linking: {
      find: (nameOrId) => findExisting(target, nameOrId),
      prepare: (resource, backendId) => prepareLink(target, resource, backendId),
    },
    prepareWithdrawal: (orderId, order) => prepareWithdrawal(target, orderId, order),
  };
}

async function readResource(target: Target, uuid: string): Promise<Row | undefined> {
  return (await findResources(target, [uuid], resourceRow)).get(uuid);
}

async function findExisting(target: Target, nameOrId: string): Promise<ExistingResource[]> {
  const uuid = parseUuid(nameOrId);
  const byUuid = uuid && (await readResource(target, uuid));
  const { target_customer_uuid: customer_uuid } = target.settings;
  const listNamed = async () =>
    (await listResources(target, { customer_uuid }, resourceRow)).filter(
      ({ name }) => name.toLowerCase() === nameOrId.toLowerCase(),
    );
  const rows = byUuid ? [byUuid] : await target.proveList(listNamed);
  // A name is often used again after a termination, and then means the live resource.
  return (rows.some(isLive) ? rows.filter(isLive) : rows).map((row) => ({
    backendId: dashed(row.uuid),
    name: row.name,
    details: `${row.state} in project "${row.project_name}"`,
  }));
}

async function prepareLink(
  target: Target,
  resource: Resource,
  backendId: string,
): Promise<PreparedLink | Waiting> {
  const row = await readResource(target, uuidOfLink(backendId, 'resource'));
  if (!row) return blocked(`Resource ${backendId} is gone on B.`, 'Name one that B still has.');
  const obstacle = resourceObstacle(target, row);
  if (obstacle) return obstacle;

  const present = parseUuid(resource.backendId);
  const replacesLink = present !== undefined && present !== row.uuid;
  const { waldur_b_resource_uuid: shown } = resource.metadata ?? {};
  const last = typeof shown === 'string' ? parseUuid(shown) : undefined;
  const earlier = replacesLink ? await readResource(target, present) : undefined;
  if (earlier && isLive(earlier))
    return blocked(
      `The resource on A is already linked to ${label(earlier)}, which is ${earlier.state} on B.`,
      'Clear the backend_id of the resource on A, and run link again. If that leaves the other one unused, `waldur-site-agent status` then shows it as an orphan.',
    );

  const { project } = resource;
  const counterparts = await target.projects.uuidsFor(project);
  const home = counterparts.includes(row.project_uuid)
    ? undefined
    : await target.projects.read(row.project_uuid);
  const conflict = home && projectObstacle(row, home, project, counterparts);
  if (conflict) return conflict;
  return {
    status: 'ready',
    replacesLink,
    clearedLink: !present && last !== row.uuid ? last && dashed(last) : undefined,
    sourceOrderUuid: creatorOf(row),
    linkProject: home && (() => linkProject(target, project, home)),
    notes: [...offeringNotes(target, row), ...(home ? await neighbourNotes(target, row) : [])],
  };
}

function resourceObstacle({ settings }: Target, row: Row): Waiting | undefined {
  if (row.customer_uuid !== settings.target_customer_uuid)
    return blocked(
      `${label(row)} is in organisation ${row.customer_uuid} on B, and the agent works only in ${settings.target_customer_uuid}.`,
      "Have B's staff move its project into the organisation that target_customer_uuid names.",
    );
  if (row.state === 'OK') return undefined;
  const cures: Record<string, string> = {
    Terminated: 'Name a live resource, or order a new one on A.',
    Erred: "Ask B's provider to mend it, and link it once it is OK.",
  };
  return blocked(
    `${label(row)} is ${row.state.toLowerCase()} on B.`,
    cures[row.state] ?? 'Link it once its open order on B has ended.',
  );
}

/** For a project on B that is not yet a counterpart of A's. */
function projectObstacle(row: Row, home: TargetProject, project: Project, counterparts: string[]) {
  const [counterpart] = counterparts;
  // Waldur's own federation spells the same kind of link without dashes.
  const standsFor = parseUuid(/^[0-9a-f-]{32,36}_(.+)$/i.exec(home.backend_id)?.[1] ?? '');
  if (standsFor && standsFor !== project.uuid)
    return blocked(
      `${label(row)} is in project ${projectLabel(row)} on B, which stands for another project on A, ${standsFor}.`,
      `Link it to a resource of that project, or have B's staff move it into ${counterpart ? `project ${counterpart}` : 'a project of its own'}.`,
    );
  if (!counterpart) return undefined;
  return blocked(
    `Project "${project.name}" on A already has the counterpart ${counterpart} on B, but ${label(row)} is in project ${projectLabel(row)}.`,
    `Have B's staff move the resource into ${counterpart}. If that project has no live resources, you can clear its backend_id instead.`,
  );
}

async function linkProject(target: Target, project: Project, home: TargetProject): Promise<void> {
  const backend_id = projectLink(project);
  const input = { path: { uuid: home.uuid }, body: { backend_id } };
  const result = await target.context.gate.apply(
    {
      side: 'target',
      kind: 'link',
      action: 'Linking a project',
      subject: ofProject(project, home.uuid),
      part: { counterpart: home.uuid },
      from: home.backend_id || null,
      to: backend_id,
      reason:
        'The resource is in this project on B, which will follow the project on A from now on.',
    },
    () => target.waldur.write('patch', '/api/projects/{uuid}/', input),
  );
  if (isWithheld(result)) target.projects.plannedLinks.set(home.uuid, backend_id);
}

function offeringNotes({ settings }: Target, row: Row): string[] {
  if (row.offering_uuid === settings.target_offering_uuid) return [];
  return [
    `The resource on B is in offering ${row.offering_uuid}, which is not target_offering_uuid. Check that the config's mapping fits its components.`,
  ];
}

async function neighbourNotes(target: Target, { uuid, project_uuid }: Row): Promise<string[]> {
  const rows = await listResources(target, { project_uuid }, resourceRow);
  const others = rows.filter((row) => row.uuid !== uuid && isLive(row));
  if (others.length === 0) return [];
  return [
    `The project on B also holds ${others.map(label).join(', ')}. Its members and its end date will follow A for those too, but A bills none of them until it is linked.`,
  ];
}
