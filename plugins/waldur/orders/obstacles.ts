// Finds what keeps B from taking an order through no fault of the customer's. An operator can cure
// each of these, so the order waits and does not fail.
import { blocked, z, type Order, type Waiting } from 'waldur-site-agent/plugin';
import { Grants } from '../members/grants.js';
import {
  demandsEndDate,
  requiredOptions,
  takesLimit,
  teamDemand,
  type TargetOffering,
} from '../offering.js';
import { resourceEndOnTarget } from '../details/end-dates.js';
import { projectLink, type TargetProject } from '../projects.js';
import type { Target } from '../target.js';
import { termsObstacle } from '../terms-of-service.js';
import { markerAttributes } from './markers.js';
import type { OrderParts } from './parts.js';
import { projectDateObstacle } from './project-dates.js';
import { convertLimits } from './limits.js';

/**
 * The create order's attributes that come from A. An end date that would not follow A's could end the
 * resource too soon, so it is left out unless B demands one.
 */
export function passedAttributes(
  { target: { settings, context }, support }: OrderParts,
  offering: TargetOffering | undefined,
  { resource }: Order,
) {
  const passed = Object.entries(resource.attributes).filter(([key]) =>
    settings.passthrough_attributes.includes(key),
  );
  const isSynced =
    settings.end_date_sync_direction !== 'disabled' && support?.syncsDetails !== false;
  const day = isSynced || !offering || demandsEndDate(offering) ? resource.endDate : null;
  const end_date = day && resourceEndOnTarget(offering, day, context.clock.now());
  return { ...Object.fromEntries(passed), ...(end_date && { end_date }) };
}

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
export async function findObstacle(parts: OrderParts, order: Order): Promise<Waiting | undefined> {
  const { target, projects } = parts;
  const offering = await target.findOffering();
  const obstacle = await certainObstacle(parts, order, offering);
  if (obstacle) return obstacle;
  if (order.kind === 'create' && !(await projects.recent(order.resource.project)))
    return projectObstacle(order, ", or was not asked for it yet. The agent's log tells which.");
  return target.settings.accept_target_terms ? undefined : termsObstacle(target);
}

/** Reads B afresh, and names something that is sure to get the order refused. */
export async function certainObstacle(
  parts: OrderParts,
  order: Order,
  offering: TargetOffering | undefined,
): Promise<Waiting | undefined> {
  const { target, projects } = parts;
  const project = await projects.current(order.resource.project);
  const onOffering = offering
    ? (offeringObstacle(offering, order) ??
      mappingObstacle(target, offering, order) ??
      (await creationObstacle(parts, offering, order, project)))
    : blocked(
        'The target Waldur does not show the target offering, as happens while it is unavailable.',
        "Ask B's provider to activate it, or check target_offering_uuid.",
      );
  return (
    onOffering ??
    projectDateObstacle(parts, order, project) ??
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
  parts: OrderParts,
  offering: TargetOffering,
  order: Order,
  project: TargetProject | undefined,
): Promise<Waiting | undefined> {
  if (order.kind !== 'create') return undefined;
  const { target, support } = parts;
  const sent = {
    name: '',
    ...passedAttributes(parts, offering, order),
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
    support?.syncTeam
      ? 'Add them to the project on A. If they are there, check role_mapping, and look for "Member has no role on the target" in the log.'
      : `Set membership_sync_backend, or add them to project ${project.uuid} on B.`,
  );
}

async function resourceObstacle(target: Target, { kind, resource }: Order) {
  if (kind === 'create' || kind === 'terminate' || !resource.backendId) return undefined;
  if ((await target.resource(resource.backendId))?.state !== 'Erred') return undefined;
  return blocked(
    `Resource ${resource.backendId} is erred on the target Waldur.`,
    "Ask B's provider to mend it.",
  );
}
