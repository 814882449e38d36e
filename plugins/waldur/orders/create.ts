import { isDeepStrictEqual } from 'node:util';
import {
  done,
  failed,
  field,
  isRefused,
  mayHaveActed,
  tryAgain,
  waiting,
  z,
  type Failed,
  type Order,
  type Preparation,
  type Ready,
} from 'waldur-site-agent/plugin';
import { completeLimits, nameOnTarget } from '../openstack.js';
import type { Target, TargetOffering } from '../target.js';
import { markerAttributes } from './markers.js';
import { refusal, type OrderParts } from './parts.js';
import { placed } from './target-orders.js';
import { choosePlan, convertLimits, planUrl } from './terms.js';

type Creation = Order<'create'>;
type Terms = Exclude<ReturnType<typeof termsOf>, Failed>;

const createdRow = z.object({ uuid: field.uuid, marketplace_resource_uuid: field.uuid });

export async function prepareCreate(parts: OrderParts, order: Creation): Promise<Preparation> {
  const { target, projects } = parts;
  const { backendId, project } = order.resource;
  const existing = backendId ? await target.resource(backendId) : undefined;
  if (existing?.state === 'Creating') return waiting('The linked resource is being created');
  if (existing?.state === 'Erred' || existing?.state === 'Terminated') {
    return failed(`The linked resource ${backendId} is ${existing.state} on the target Waldur.`);
  }
  if (existing) return done;

  const [offering, projectUuid] = await Promise.all([
    target.recentOffering(),
    projects.recent(project),
  ]);
  // B would refuse a project in an unknown organisation, and the order is not at fault for that.
  if (!projectUuid) await target.confirmAccess();
  const terms = termsOf(target, offering, order);
  if ('status' in terms) return terms;
  return { status: 'ready', submit: () => submit(parts, order, terms, projectUuid) };
}

function termsOf(target: Target, offering: TargetOffering, order: Creation) {
  const conversion = convertLimits(target, offering, order.limits);
  if ('status' in conversion) return conversion;
  const { endDate, attributes } = order.resource;
  const { passthrough_attributes: passed, target_offering_uuid } = target.settings;
  const plan = choosePlan(target, offering, order.planName);
  return {
    offering: target.waldur.urlOf(`marketplace-public-offerings/${target_offering_uuid}`),
    plan: plan && planUrl(target, plan.uuid),
    limits: completeLimits(offering, conversion.limits),
    attributes: {
      ...Object.fromEntries(Object.entries(attributes).filter(([key]) => passed.includes(key))),
      name: nameOnTarget(offering, order.resource),
      ...(endDate && { end_date: endDate }),
      ...markerAttributes(order),
    },
  };
}

async function submit(
  parts: OrderParts,
  order: Creation,
  terms: Terms,
  projectUuid: string | undefined,
): ReturnType<Ready['submit']> {
  const { waldur } = parts.target;
  if (!projectUuid) {
    try {
      const result = await parts.projects.findOrCreate(order.resource.project);
      if (result.status === 'waiting') return result;
      projectUuid = result.project;
    } catch (error) {
      const isOurPostRefused = isRefused(error, 400) && error.call.operation.startsWith('POST');
      return isOurPostRefused ? refusal('the project', error) : tryAgain(error);
    }
  }
  try {
    const body = { ...terms, project: waldur.urlOf(`projects/${projectUuid}`) };
    const created = await waldur.create('/api/marketplace-orders/', { body }, createdRow);
    return placed(created.uuid, created.marketplace_resource_uuid);
  } catch (error) {
    if (mayHaveActed(error)) throw error;
    const isFinal = isRefused(error, 400) && (await stillHolds(parts, order, terms, projectUuid));
    return isFinal ? refusal('the order', error) : tryAgain(error);
  }
}

/** A refusal counts only if it was not caused by a plan or a project that we remembered wrongly. */
async function stillHolds(
  { target, projects }: OrderParts,
  order: Creation,
  terms: Terms,
  projectUuid: string,
) {
  const { project } = order.resource;
  projects.forget(project);
  try {
    const [offering, current] = await Promise.all([
      target.currentOffering(),
      projects.recent(project),
    ]);
    return current === projectUuid && isDeepStrictEqual(terms, termsOf(target, offering, order));
  } catch {
    return false;
  }
}
