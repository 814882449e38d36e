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
import type { Target } from '../target.js';
import { completeLimits, convertLimits, lacksTenantLimit, passedAttributes } from './contents.js';
import { certainObstacle, extendProject } from './obstacles.js';
import type { Supported } from './target-orders.js';

/**
 * Decides what B's refusal means for A's order. The order fails only if the refusal is about what
 * the customer asked for, as shown by the field that it names or by B's state. Otherwise it waits.
 * The refusal's text is never used for this, since Waldur may translate it.
 */
export async function judgeRefusal(
  target: Target,
  order: Supported,
  what: string,
  error: Refused,
): Promise<Waiting | TryAgain | Failed> {
  const refusal = `The target Waldur refused ${what}: ${error.detail}`;
  try {
    const [offering, project] = await Promise.all([
      target.findOffering(),
      target.projects.current(order.resource.project),
    ]);
    if (await extendProject(target, order, project)) return tryAgain(error);
    const obstacle = await certainObstacle(target, order, offering);
    if (obstacle) return obstacle;
    const isCustomers =
      error.fields.some((name) => fieldsAskedFor(target, offering, order).includes(name)) ||
      (offering &&
        (breaksBounds(target, offering, order) || (await isOneTooMany(target, offering, order))));
    if (isCustomers) return failed(refusal, error.message);

    const cure = 'Have that mended on B. If the order itself is at fault, set it to erred on A.';
    return (await handleUnacceptedTerms(target, error)) ?? blocked(refusal, cure);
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
  target: Target,
  error: WaldurError,
): Promise<Waiting | TryAgain | undefined> {
  const obstacle = await termsObstacle(target);
  const isAccepted = obstacle && target.settings.accept_target_terms && (await acceptTerms(target));
  return isAccepted ? tryAgain(error) : obstacle;
}

/** The fields that hold the customer's own choices. A refusal that names one fails the order. */
function fieldsAskedFor(
  target: Target,
  offering: TargetOffering | undefined,
  order: Supported,
): string[] {
  switch (order.kind) {
    case 'create': {
      const attributes = ['name', ...Object.keys(passedAttributes(target, offering, order))];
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
function breaksBounds(target: Target, offering: TargetOffering, order: Order): boolean {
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
  target: Target,
  offering: TargetOffering,
  order: Supported,
): Promise<boolean> {
  const { plugin_options: rules = {} } = offering;
  const most = Number(rules.maximal_resource_count_per_project ?? Infinity);
  const key = rules.unique_resource_per_attribute;
  if (order.kind !== 'create' || (most === Infinity && !key)) return false;
  const project_uuid = (await target.projects.recent(order.resource.project))?.uuid;
  if (!project_uuid) return false;
  const place = { project_uuid, offering_uuid: target.settings.target_offering_uuid };
  const siblings = (await listResources(target, place, siblingRow)).filter(isLive);
  const sent: Record<string, unknown> = {
    name: order.resource.name,
    ...passedAttributes(target, offering, order),
  };
  const value = sent[key ?? ''];
  const isTaken = siblings.some(({ attributes }) => value && attributes[key ?? ''] === value);
  return siblings.length >= most || isTaken;
}
