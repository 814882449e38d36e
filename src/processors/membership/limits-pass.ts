import { eachAtOnce } from '../../engine/each.js';
import { tryAgain, worstOf, type Outcome } from '../../engine/outcome.js';
import type { OfferingContext } from '../../source/offering-context.js';
import { listResources } from '../../source/resource-details.js';
import type { DetailsParts } from './details-pass.js';
import { onlyLimits } from './resource-sync.js';

export interface LimitsScope {
  /** Only these resources, if not all of the offering's. */
  only?: ReadonlySet<string>;
  stopping?: AbortSignal;
}

/** Copies the backend's limits to A, and does nothing else of what a membership pass does. */
export async function syncOnlyLimits(
  context: OfferingContext,
  { resources, brake, keeper }: DetailsParts,
  { only, stopping }: LimitsScope,
): Promise<Outcome> {
  const listing = await listResources(context, {});
  const rows = listing.rows.filter(({ uuid }) => only?.has(uuid) ?? true);
  const outcomes: Outcome[] = [...listing.unreadable.values()].map(tryAgain);
  if (keeper && !only) outcomes.push(...(await keeper.adopt(rows, stopping)).values());
  const survey = await resources.survey(rows, onlyLimits);
  brake.weighFullPass(listing.rows.length, survey.atRisk);
  await eachAtOnce(rows, { workers: context.workers, stopping }, async (row) => {
    await resources
      .syncLimits(row, survey, { warns: only !== undefined })
      .catch((error: unknown) => outcomes.push(tryAgain(error)));
  });
  return worstOf(outcomes);
}
