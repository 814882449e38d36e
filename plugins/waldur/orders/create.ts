// Carries out a create order on B: the project if it is missing, and then the order.
import { isDeepStrictEqual } from 'node:util';
import {
  done,
  failed,
  isWithheld,
  tryAgain,
  z,
  type Failed,
  type Preparation,
  type Ready,
  type TryAgain,
  type Waiting,
} from 'waldur-site-agent/plugin';
import { field, isRefused, mayHaveActed, parseUuid } from '#internal';
import { teamDemand, type TargetOffering } from '../offering.js';
import type { TargetProject } from '../projects.js';
import { findResource } from '../resources.js';
import type { Target } from '../target.js';
import { completeLimits, convertLimits, nameOnTarget, passedAttributes } from './contents.js';
import { markerAttributes } from './markers.js';
import { extendProject, fitEndDate, offeringObstacle } from './obstacles.js';
import { choosePlan, planUrl, type TargetPlan } from './plans.js';
import { judgeRefusal } from './refusals.js';
import { ownerObstacle, waitWhileBusy } from './resource-order.js';
import { placed, type Supported } from './target-orders.js';
import { provideProject } from './target-projects.js';

type Creation = Supported<'create'>;
type OrderBody = Exclude<ReturnType<typeof orderBodyOf>, Failed>;

interface Prepared {
  offering: TargetOffering;
  plan: TargetPlan | undefined;
  orderBody: OrderBody;
  /** The project on B, if it exists. */
  targetProject: TargetProject | undefined;
}

const createdRow = z.object({ uuid: field.uuid, marketplace_resource_uuid: field.uuid });

export async function prepareCreate(target: Target, order: Creation): Promise<Preparation> {
  const { backendId, project } = order.resource;
  // What is not a UUID was put there by another system, and is no link.
  const existing = parseUuid(backendId) ? await findResource(target, backendId) : undefined;
  if (existing?.state === 'Creating') return waitWhileBusy(target, existing);
  if (existing?.state === 'Erred' || existing?.state === 'Terminated') {
    return failed(`The linked resource ${backendId} is ${existing.state} on the target Waldur.`);
  }
  if (existing) return (await ownerObstacle(target, order, existing)) ?? done;

  const [recent, targetProject] = await Promise.all([
    target.recentOffering(),
    target.projects.recent(project),
  ]);
  const planIn = async (offering: TargetOffering) =>
    offeringObstacle(offering, order) ?? choosePlan(target, offering, order.planName);
  const offering = 'status' in (await planIn(recent)) ? await target.currentOffering() : recent;
  const choice = await planIn(offering);
  if ('status' in choice) return choice;
  const { plan } = choice;
  // A wrong target organisation would get the project refused. Checking it now keeps the order pending.
  if (!targetProject) await target.confirmAccess();
  const orderBody = orderBodyOf(target, offering, order, plan);
  if ('status' in orderBody) return orderBody;
  return {
    status: 'ready',
    submit: () => submit(target, order, { offering, plan, orderBody, targetProject }),
  };
}

function orderBodyOf(
  target: Target,
  offering: TargetOffering,
  order: Creation,
  plan: TargetPlan | undefined,
) {
  const conversion = convertLimits(target, offering, order);
  if ('status' in conversion) return conversion;
  const { target_offering_uuid, accept_target_terms } = target.settings;
  return {
    offering: target.waldur.urlOf(`marketplace-public-offerings/${target_offering_uuid}`),
    plan: plan && planUrl(target, plan.uuid),
    limits: completeLimits(offering, conversion.limits),
    attributes: {
      ...passedAttributes(target, offering, order),
      name: nameOnTarget(offering, order.resource),
      ...markerAttributes(order),
    },
    ...(accept_target_terms && { accepting_terms_of_service: true }),
  };
}

async function submit(
  target: Target,
  order: Creation,
  prepared: Prepared,
): ReturnType<Ready['submit']> {
  const { waldur } = target;
  const { orderBody, offering, plan } = prepared;
  const to = { offering: offering.name, plan: plan?.name, limits: orderBody.limits };
  const change = { action: 'Ordering a resource on B', from: null, to };
  // A throw would put the order in doubt. Nothing has been ordered yet, so errors become `try-again`.
  const projectUuid = await readyProject(target, order, prepared).catch(tryAgain);
  if (isWithheld(projectUuid)) {
    // A dry run has only planned the project. The order that would follow is planned too.
    const withoutProject = () => Promise.reject(new Error('The project was not created.'));
    return target.orders.applyFor<never>(order, change, withoutProject);
  }
  if (typeof projectUuid !== 'string') return projectUuid;
  const attributes = await fitEndDate(target, order, orderBody.attributes).catch(() => undefined);
  if (!attributes) return tryAgain("The end date of B's project could not be read.");
  try {
    const body = { ...orderBody, attributes, project: waldur.urlOf(`projects/${projectUuid}`) };
    const created = await target.orders.applyFor(order, change, () =>
      waldur.create('/api/marketplace-orders/', { body }, createdRow),
    );
    return isWithheld(created) ? created : placed(created.uuid, created.marketplace_resource_uuid);
  } catch (error) {
    if (mayHaveActed(error)) throw error;
    const isFinal =
      isRefused(error, 400) && (await wasUpToDate(target, order, orderBody, projectUuid));
    return isFinal ? judgeRefusal(target, order, 'the order', error) : tryAgain(error);
  }
}

/** Makes the project on B if need be, and gives it the end date and the team that the order needs. */
async function readyProject(
  target: Target,
  order: Creation,
  { offering, targetProject }: Prepared,
): Promise<string | Waiting | TryAgain> {
  const result = targetProject ? targetProject.uuid : await provideProject(target, order);
  if (typeof result !== 'string') return result;
  await extendProject(target, order, targetProject);
  if (!teamDemand(offering)) return result;
  const outcome = await order.support?.syncTeam?.();
  // Even if some member could not be added, the team may be big enough. So the order is sent, and B decides.
  return outcome?.status === 'try-again' ? outcome : result;
}

/**
 * The order was built from cached readings of the offering and the project. If either has changed
 * since, B's refusal says nothing about the order, which is then tried again.
 */
async function wasUpToDate(
  target: Target,
  order: Creation,
  orderBody: OrderBody,
  projectUuid: string,
) {
  try {
    const [offering, current] = await Promise.all([
      target.currentOffering(),
      target.projects.current(order.resource.project),
    ]);
    const choice = await choosePlan(target, offering, order.planName);
    return (
      current?.uuid === projectUuid &&
      'plan' in choice &&
      isDeepStrictEqual(orderBody, orderBodyOf(target, offering, order, choice.plan))
    );
  } catch {
    return false;
  }
}
