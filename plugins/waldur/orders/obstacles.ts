// Finds what keeps B from taking an order through no fault of the customer's. An operator can cure
// each of these, so the order waits and does not fail. A project that ends too soon is extended.
import { blocked, z, type Order, type Waiting } from 'waldur-site-agent/plugin';
import { dayAt, HOUR } from '#internal';
import { laterEndForOrder } from '../details/end-dates.js';
import { copyEndDate } from '../details/projects.js';
import { Grants } from '../members/grants.js';
import { requiredOptions, takesLimit, teamDemand, type TargetOffering } from '../offering.js';
import { projectLink, type TargetProject } from '../projects.js';
import { findResource } from '../resources.js';
import { termsObstacle } from '../site-rules.js';
import type { Target } from '../target.js';
import { convertLimits, passedAttributes } from './contents.js';
import { markerAttributes } from './markers.js';
import type { Supported } from './target-orders.js';

/** An active offering takes any order, and a paused one any but a create. */
export function offeringObstacle({ state = 'Active' }: TargetOffering, order: Order) {
  if (state === 'Active' || (state === 'Paused' && order.kind !== 'create')) return undefined;
  return blocked(`The target offering is ${state}.`, "Ask B's provider to activate it.");
}

export async function customerObstacle({ waldur, settings }: Target) {
  const uuid = settings.target_customer_uuid;
  const row = z.object({ blocked: z.boolean().optional(), archived: z.boolean().optional() });
  const customer = await waldur.get('/api/customers/{uuid}/', { path: { uuid } }, row);
  if (!customer.blocked && !customer.archived) return undefined;
  return blocked(
    `The target organisation is ${customer.blocked ? 'blocked' : 'archived'}.`,
    "Ask B's operator to reopen it.",
  );
}

/** For `status`: the likely reason why an order that was claimed has not been placed. */
export async function findObstacle(target: Target, order: Supported): Promise<Waiting | undefined> {
  const offering = await target.findOffering();
  const obstacle = await certainObstacle(target, order, offering);
  if (obstacle) return obstacle;
  if (order.kind === 'create' && !(await target.projects.recent(order.resource.project)))
    return projectObstacle(order, ", or was not asked for it yet. The agent's log tells which.");
  return target.settings.accept_target_terms ? undefined : termsObstacle(target);
}

/** Reads B afresh, and names something that is sure to get the order refused. */
export async function certainObstacle(
  target: Target,
  order: Supported,
  offering: TargetOffering | undefined,
): Promise<Waiting | undefined> {
  const project = await target.projects.current(order.resource.project);
  const onOffering = offering
    ? (offeringObstacle(offering, order) ??
      mappingObstacle(target, offering, order) ??
      (await creationObstacle(target, offering, order, project)))
    : blocked(
        'The target Waldur does not show the target offering, as happens while it is unavailable.',
        "Ask B's provider to activate it, or check target_offering_uuid.",
      );
  return (
    onOffering ??
    projectDateObstacle(target, order, project) ??
    (await customerObstacle(target)) ??
    (await resourceObstacle(target, order))
  );
}

export function projectObstacle(order: Order, refusal: string): Waiting {
  return blocked(
    `The target Waldur refused the project${refusal}`,
    `Give the project on A what B demands, such as an OECD code, an end date, an affiliation or a fitting name. Or make it on B by hand, with the backend_id ${projectLink(order.resource.project)}.`,
  );
}

function mappingObstacle(target: Target, offering: TargetOffering, order: Order) {
  const conversion = 'limits' in order && convertLimits(target, offering, order);
  if (!conversion || 'status' in conversion) return undefined;
  const unknown = Object.keys(conversion.limits).filter((type) => !takesLimit(offering, type));
  if (unknown.length === 0) return undefined;
  return blocked(
    `The target offering takes no limit for ${unknown.join(', ')}.`,
    `Correct target_components in backend_components${order.kind === 'create' ? '' : ', and move the resource to them with `waldur-site-agent remap` once this order is set to erred'}.`,
  );
}

async function creationObstacle(
  target: Target,
  offering: TargetOffering,
  order: Supported,
  project: TargetProject | undefined,
): Promise<Waiting | undefined> {
  if (order.kind !== 'create') return undefined;
  const sent = {
    name: '',
    ...passedAttributes(target, offering, order),
    ...markerAttributes(order),
  };
  const missing = requiredOptions(offering).filter((name) => !(name in sent));
  if (missing.length > 0) {
    return blocked(
      `The target offering requires the order option ${missing.join(', ')}.`,
      "Add it to passthrough_attributes, and require it in A's order form. An order that lacks it must be ended on A and placed again.",
    );
  }

  const demand = teamDemand(offering);
  if (!demand || !project) return undefined;
  const grants = await new Grants(target, project.uuid).list();
  const size = new Set(grants.map(({ userUuid }) => userUuid)).size;
  if (size >= demand.size && (!demand.role || grants.some(({ role }) => role === demand.role)))
    return undefined;
  return blocked(
    `The target offering wants ${demand.text} in the project, whose team on B has ${size}.`,
    order.support?.syncTeam
      ? 'Add them to the project on A. If they are there, check role_mapping, and look for "Member has no role on the target" in the log.'
      : `Set membership_sync_backend, or add them to project ${project.uuid} on B.`,
  );
}

async function resourceObstacle(target: Target, { kind, resource }: Order) {
  if (kind === 'create' || kind === 'terminate' || !resource.backendId) return undefined;
  if ((await findResource(target, resource.backendId))?.state !== 'Erred') return undefined;
  return blocked(
    `Resource ${resource.backendId} is erred on the target Waldur.`,
    "Ask B's provider to mend it.",
  );
}

/** B's time zone is unknown, so we assume the one that is furthest ahead of UTC. */
const EARLIEST_ZONE_MS = 14 * HOUR;

/**
 * In a project that has ended, B takes only terminations. It also refuses to create a resource that
 * would end after its project.
 */
function endsTooSoon({ context }: Target, order: Order, { end_date }: TargetProject): boolean {
  if (!end_date || order.kind === 'terminate') return false;
  const today = dayAt(context.clock.now() + EARLIEST_ZONE_MS);
  return (
    end_date <= today || (order.kind === 'create' && end_date < (order.resource.endDate ?? ''))
  );
}

/** Copies A's later end date to B's project if the order needs that. True if it did. */
export async function extendProject(
  target: Target,
  order: Supported,
  recent: TargetProject | undefined,
): Promise<boolean> {
  const { project } = order.resource;
  const direction = target.settings.end_date_sync_direction;
  if (direction === 'disabled' || direction === 'b_to_a') return false;
  if (!recent || !endsTooSoon(target, order, recent)) return false;

  const [details, onB] = await Promise.all([
    order.support?.projectDetails(),
    target.projects.current(project),
  ]);
  if (!onB) return false;
  const wanted = await laterEndForOrder(target, details ?? project, onB);
  if (wanted === undefined) return false;
  await copyEndDate(target, project, onB, wanted).push();
  return (await target.projects.current(project))?.end_date !== onB.end_date;
}

/**
 * A resource's date may be later than its project's on A, as when the project was shortened since.
 * B refuses that, and either side ends the resource with its project anyway. So the order gets the
 * date of B's project, and the next pass over details copies the resource's own.
 */
function cappedEndDate({ resource }: Order, row: TargetProject | undefined): string | undefined {
  const [own, ofProject, onB] = [resource.endDate, resource.project.endDate, row?.end_date];
  return own && ofProject && onB && ofProject <= onB && onB < own ? onB : undefined;
}

export async function fitEndDate<Attributes extends { end_date?: string }>(
  target: Target,
  order: Order,
  attributes: Attributes,
): Promise<Attributes> {
  const { end_date: wanted } = attributes;
  if (!wanted) return attributes;
  const row = await target.projects.current(order.resource.project);
  // B's project may leave no room for the day that a counterpart outlives its resource.
  const lacksRoom = row?.end_date === order.resource.endDate && row.end_date;
  const end_date = cappedEndDate(order, row) ?? lacksRoom;
  return end_date ? { ...attributes, end_date } : attributes;
}

function projectDateObstacle(
  target: Target,
  order: Order,
  row: TargetProject | undefined,
): Waiting | undefined {
  const endDate = cappedEndDate(order, row) ?? order.resource.endDate;
  const asSent = { ...order, resource: { ...order.resource, endDate } };
  if (!row || !endsTooSoon(target, asSent, row)) return undefined;
  return blocked(
    `Project ${row.uuid} on the target Waldur ends on ${row.end_date ?? ''}, which is too soon for this order.`,
    'Extend the project on both sides, or end the order on A.',
  );
}
