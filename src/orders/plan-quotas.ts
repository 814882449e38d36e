import { z } from 'zod';
import type { Limits } from '../backend/model.js';
import type { OfferingContext } from '../offering/context.js';
import { field } from '../waldur/values.js';

const planRow = z.object({
  uuid: field.uuid,
  quotas: z.record(z.string(), field.decimal.transform(Number)),
});

/** The amounts that a plan of the offering includes. Waldur lists a component without one as 0. */
export async function planQuotas(
  { source: { urgent }, offeringUuid }: OfferingContext,
  uuid: string,
): Promise<Limits> {
  const { plans } = await urgent.get(
    '/api/marketplace-provider-offerings/{uuid}/',
    { path: { uuid: offeringUuid } },
    z.object({ plans: z.array(planRow) }),
  );
  // The offering leaves out a plan that is meant for other organisations than the token's.
  const plan =
    plans.find((each) => each.uuid === uuid) ??
    (await urgent.get('/api/marketplace-plans/{uuid}/', { path: { uuid } }, planRow));
  return plan.quotas;
}
