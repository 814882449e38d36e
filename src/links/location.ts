import { isDeepStrictEqual } from 'node:util';
import type { LinkBackend } from '../backend/links.js';
import type { Resource } from '../backend/model.js';
import type { Order } from '../backend/orders.js';
import { peekRecord, recordOf } from '../backend/record.js';
import type { OfferingContext } from '../offering/context.js';
import { isLinked, listLiveResources, toResource } from '../offering/resources.js';
import { confirmOffering } from '../offering/verification.js';
import { countOf } from '../report/wording.js';
import { Cache } from '../runtime/cache.js';
import { SECOND } from '../runtime/clock.js';
import { eachAtOnce } from '../runtime/each.js';
import { blocked, failed, tryAgain, worstOf } from '../runtime/outcome.js';
import type { Outcome, Waiting } from '../runtime/outcome.js';
import type { RecordKeeper } from './keeper.js';

const CURE =
  'Correct the config. If the move is deliberate, confirm it with `waldur-site-agent relocate`.';
const LOOK_AGAIN_MS = 20 * SECOND;

function locationText(location: Record<string, string>): string {
  const parts = Object.entries(location).sort(([one], [other]) => (one < other ? 1 : -1));
  return parts.map(([name, value]) => `${name} ${value}`).join(', ');
}

/** Whether the resource's link was made where the config points, or is yet to be made. */
async function isInPlace(links: LinkBackend, resource: Resource): Promise<boolean> {
  const record = recordOf(resource);
  if (!links.recognises) return true;
  if (record) return isDeepStrictEqual(record.location, links.location);
  return resource.backendId === '' || links.recognises([resource]);
}

/**
 * Holds an offering's work while the config points elsewhere than where its links were made. There,
 * every counterpart would seem to be gone.
 */
export class LocationGuard {
  readonly #context: OfferingContext;
  readonly #links: LinkBackend | undefined;
  readonly #recent: Cache<Waiting | undefined>;
  /** A process keeps its config, so an offering that has passed once need not be read again. */
  #hasPassed = false;

  constructor(context: OfferingContext, links: LinkBackend | undefined) {
    this.#context = context;
    this.#links = links;
    this.#recent = new Cache(context.clock, LOOK_AGAIN_MS);
  }

  /** Why nothing may be done for the offering, if that is so. */
  async obstacle(): Promise<Waiting | undefined> {
    const links = this.#links;
    if (!links?.recognises || this.#hasPassed) return undefined;
    return this.#recent.get('', async () => {
      const { findings, stalls } = this.#context;
      const reason = await this.#findMismatch(links);
      this.#hasPassed = !reason;
      stalls.set('location', !this.#hasPassed);
      if (!reason) {
        findings.end(['points-elsewhere']);
        return undefined;
      }
      findings.report({
        code: 'points-elsewhere',
        subject: 'All is held, as the config points elsewhere',
        text: reason,
        cure: CURE,
      });
      return blocked(reason, CURE);
    });
  }

  /** The same for one resource. Ask before anything rests on the absence of its counterpart. */
  async obstacleFor(resource: Resource): Promise<Waiting | undefined> {
    const links = this.#links;
    const ofOffering = await this.obstacle();
    if (!links || ofOffering) return ofOffering;
    if (await isInPlace(links, resource)) return undefined;
    const record = recordOf(resource);
    const origin = record
      ? `was ordered at ${locationText(record.location)}`
      : 'may be linked elsewhere';
    return blocked(
      `Resource ${resource.uuid} ${origin}, and is not known at ${locationText(links.location)}.`,
      CURE,
    );
  }

  /** The resource of a new create order may have another system's id, of which no place knows. */
  obstacleForOrder({ kind, resource }: Order, isLinked: boolean): Promise<Waiting | undefined> {
    return this.obstacleFor(
      kind === 'create' && !isLinked ? { ...resource, backendId: '' } : resource,
    );
  }

  async #findMismatch(links: LinkBackend): Promise<string | undefined> {
    // A resource whose row cannot be read is reported, and left alone, by the pass that needs it.
    const all = await listLiveResources(this.#context, () => undefined);
    if (all.length === 0) await confirmOffering(this.#context);
    // The record of a resource that has no link yet holds only its own order.
    const rows = all.filter((row) => isLinked(this.#context, row));
    const here = locationText(links.location);
    const locations = rows.flatMap((row) => {
      const record = peekRecord(toResource(row));
      return typeof record === 'object' ? [record.location] : [];
    });
    const [first, ...others] = locations.filter((each) => !isDeepStrictEqual(each, links.location));
    if (first) {
      return `The config names ${here}, but the link of ${countOf(others.length + 1, 'resource')} was made at ${locationText(first)}.`;
    }
    // Links from before there were records say nothing, so the backend must show that they are its own.
    const linked = rows.filter((row) => row.state !== 'Creating');
    if (locations.length > 0 || linked.length === 0) return undefined;
    if (await links.recognises?.(linked.map(toResource))) return undefined;
    return `The config names ${here}, where there is no trace of the ${countOf(linked.length, 'linked resource')}, so this is not where the links were made.`;
  }
}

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

  async function move(resource: Resource): Promise<void> {
    const found = limitsOf(resource);
    const record = recordOf(resource);
    // The batch has already vouched for a counterpart that it found.
    if ((found && !record) || (await isInPlace(links, resource))) return;
    const isUnlinked = resource.backendId === '';
    if (!found && !isUnlinked && !force) {
      const { uuid, name } = resource;
      context.findings.mention({
        code: 'points-elsewhere',
        subject: 'Not relocated',
        text: 'Its counterpart is not where the config points.',
        cure: NOT_THERE_CURE,
        about: [uuid],
        fields: { resource: uuid, name },
      });
      outcomes.push(failed('Not all links can be relocated.'));
      return;
    }
    await keeper.writes.update(resource, (stored) => keeper.recordWith(stored?.mappings ?? []), {
      action: 'Relocating a link',
      from: record?.location ?? null,
      to: links.location,
      reason: REASONS[found ? 'found' : isUnlinked ? 'unlinked' : 'missing'],
    });
  }

  await eachAtOnce(resources, { workers: context.workers }, (resource) =>
    move(resource).catch((error: unknown) => void outcomes.push(tryAgain(error))),
  );
  return worstOf(outcomes);
}
