import type { Limits, Resource } from '../../backend/model.js';
import { recordOf } from '../../backend/record.js';
import { eachAtOnce } from '../../engine/each.js';
import { done, failed, tryAgain, worstOf, type Outcome } from '../../engine/outcome.js';
import type { OfferingContext } from '../../source/offering-context.js';
import { listLiveResources, toResource } from '../../source/resources.js';
import type { RecordKeeper } from './keeper.js';
import { isInPlace } from './location.js';

const NOT_THERE_CURE =
  'Have it moved there, or correct the config. With --force it is taken along all the same, and counts as gone if the backend does not show it.';

const REASONS = {
  found: 'Its counterpart is there.',
  unlinked: 'It has no link, so its order will be placed there. Check that the old place has none.',
  missing: 'Its counterpart is NOT there, and will count as gone unless the backend shows it.',
};

/** Records that an offering's counterparts are now where the config says. */
export async function relocate(
  context: OfferingContext,
  keeper: RecordKeeper,
  { force = false }: { force?: boolean | undefined },
): Promise<Outcome> {
  const { links } = keeper;
  const outcomes: Outcome[] = [];
  const rows = await listLiveResources(context, (_, error) => outcomes.push(tryAgain(error)));
  const resources = rows.map(toResource);
  const limitsOf = await links.locate(resources);
  let leftBehind = 0;

  async function move(resource: Resource, found: Limits | undefined): Promise<void> {
    const record = recordOf(resource);
    // The batch has already vouched for a counterpart that it found.
    if ((found && !record) || (await isInPlace(links, resource))) return;
    const isUnlinked = resource.backendId === '';
    if (!found && !isUnlinked && !force) {
      const { uuid, name } = resource;
      const reason = 'Its counterpart is not where the config points.';
      context.findings.mention({
        code: 'points-elsewhere',
        subject: 'Not relocated',
        text: reason,
        cure: NOT_THERE_CURE,
        fields: { resource: uuid, name },
      });
      leftBehind++;
      return;
    }
    await keeper.writes.update(resource, (stored) => keeper.recordWith(stored?.mappings ?? []), {
      action: 'Relocating a link',
      from: record?.location ?? null,
      to: links.location,
      reason: REASONS[found ? 'found' : isUnlinked ? 'unlinked' : 'missing'],
    });
  }

  await eachAtOnce(resources, { workers: context.workers }, async (resource) => {
    try {
      await move(resource, limitsOf(resource));
    } catch (error) {
      outcomes.push(tryAgain(error));
    }
  });
  return worstOf([...outcomes, leftBehind > 0 ? failed('Not all links can be relocated.') : done]);
}
