import {
  blocked,
  failed,
  tryAgain,
  type Failed,
  type Order,
  type TryAgain,
  type Waiting,
} from 'waldur-site-agent/plugin';
import type { Refused, WaldurError } from '#internal';
import type { TargetOffering } from '../offering.js';
import { isLive, listResources, resourceWith } from '../resources.js';
import { acceptTerms, termsObstacle } from '../site-rules.js';
import { completeLimits, convertLimits, lacksTenantLimit, passedAttributes } from './contents.js';
import { certainObstacle, extendProject } from './obstacles.js';
import type { OrderParts } from './target-projects.js';

/**
 * Decides what B's refusal means for A's order. The order fails only if the refusal is about what
 * the customer asked for, as shown by the field that it names or by B's state. Otherwise it waits.
 * The refusal's text is never used for this, since Waldur may translate it.
 */
export async function judgeRefusal(
  parts: OrderParts,
  order: Order,
  what: string,
  error: Refused,
): Promise<Waiting | TryAgain | Failed> {
  const { target, projects } = parts;
  const refusal = `The target Waldur refused ${what}: ${error.detail}`;
  try {
    const [offering, project] = await Promise.all([
      target.findOffering(),
      projects.current(order.resource.project),
    ]);
    if (await extendProject(parts, order, project)) return tryAgain(error);
    const obstacle = await certainObstacle(parts, order, offering);
    if (obstacle) return obstacle;
    const isCustomers =
      error.fields.some((name) => fieldsAskedFor(parts, offering, order).includes(name)) ||
      (offering &&
        (breaksBounds(parts, offering, order) || (await isOneTooMany(parts, offering, order))));
    if (isCustomers) return failed(refusal, error.message);

    const cure = 'Have that mended on B. If the order itself is at fault, set it to erred on A.';
    return (await handleUnacceptedTerms(parts, error)) ?? blocked(refusal, cure);
  } catch (reading) {
    // B has definitely not taken the order, so a failed read must not throw and put it in doubt.
    return tryAgain(reading);
  }
}

/**
 * If B's terms of service are not accepted, accepts them and tries again, or waits for an operator,
 * as the config says. Undefined if they are not what stands in the way.
 */
export async function handleUnacceptedTerms(
  { target }: OrderParts,
  error: WaldurError,
): Promise<Waiting | TryAgain | undefined> {
  const obstacle = await termsObstacle(target);
  const isAccepted = obstacle && target.settings.accept_target_terms && (await acceptTerms(target));
  return isAccepted ? tryAgain(error) : obstacle;
}

/** The fields that hold the customer's own choices. A refusal that names one fails the order. */
function fieldsAskedFor(
  parts: OrderParts,
  offering: TargetOffering | undefined,
  order: Order,
): string[] {
  switch (order.kind) {
    case 'create': {
      const attributes = ['name', ...Object.keys(passedAttributes(parts, offering, order))];
      return [
        'limits',
        'attributes',
        ...attributes.flatMap((name) => [name, `attributes.${name}`]),
      ];
    }
    case 'update':
      return ['limits', 'options', ...Object.keys(order.options)];
    case 'renew':
      return ['limits', 'extension_months', 'end_date'];
    case 'switch-plan':
      return ['plan'];
    case 'terminate':
    case 'restore':
      return [];
  }
}

/** Waldur names no field when it refuses a limit as out of bounds, so we check the bounds ourselves. */
function breaksBounds({ target }: OrderParts, offering: TargetOffering, order: Order): boolean {
  const conversion = 'limits' in order && convertLimits(target, offering, order);
  if (!conversion || 'status' in conversion) return false;
  const limits = completeLimits(offering, conversion.limits);
  if (Object.keys(order.limits).length > 0 && lacksTenantLimit(offering, limits)) return true;
  return offering.components.some((component) => {
    const value = limits[component.type];
    const ceilings = [component.max_value, component.limit_amount, component.max_available_limit];
    return (
      value !== undefined &&
      (value < (component.min_value ?? 0) || ceilings.some((ceiling) => ceiling && value > ceiling))
    );
  });
}

const siblingRow = resourceWith(['uuid', 'state', 'attributes', 'offering_uuid', 'project_uuid']);

/** An offering may allow a project only so many resources, or one for each value of an attribute. */
async function isOneTooMany(
  parts: OrderParts,
  offering: TargetOffering,
  order: Order,
): Promise<boolean> {
  const { target, projects } = parts;
  const { plugin_options: rules = {} } = offering;
  const most = Number(rules.maximal_resource_count_per_project ?? Infinity);
  const key = rules.unique_resource_per_attribute;
  if (order.kind !== 'create' || (most === Infinity && !key)) return false;
  const project_uuid = (await projects.recent(order.resource.project))?.uuid;
  if (!project_uuid) return false;
  const place = { project_uuid, offering_uuid: target.settings.target_offering_uuid };
  const siblings = (await listResources(target, place, siblingRow)).filter(isLive);
  const sent: Record<string, unknown> = {
    name: order.resource.name,
    ...passedAttributes(parts, offering, order),
  };
  const value = sent[key ?? ''];
  const isTaken = siblings.some(({ attributes }) => value && attributes[key ?? ''] === value);
  return siblings.length >= most || isTaken;
}
