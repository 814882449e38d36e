// Works out which of the backend's resources may be offered to A. Nothing here writes.
import { isDeepStrictEqual } from 'node:util';
import { z } from 'zod';
import { canonicalId, sameId } from '../backend/ids.js';
import type {
  ImportableResource,
  ImportBackend,
  UnimportableResource,
} from '../backend/imports.js';
import type { Limits } from '../backend/model.js';
import type { OfferingContext } from '../offering/context.js';
import { addMonths, monthAt } from '../offering/months.js';
import type { SourceOffering } from '../offering/offering.js';
import { heldRow, isLive, listEveryResource, listResourceRows } from '../offering/resources.js';
import { label } from '../report/wording.js';
import { groupBy } from '../runtime/collections.js';
import { wallClockAt } from '../runtime/wall-clock.js';
import { field } from '../waldur/values.js';

const candidateRow = z.object({
  uuid: field.uuid,
  name: field.text,
  offering: field.uuid,
  project: field.uuid,
  backend_id: field.text,
  backend_metadata: z.object({ limits: z.unknown() }).catch({ limits: undefined }),
});

export type CandidateRow = z.output<typeof candidateRow>;
type HeldRow = z.output<typeof heldRow>;

export interface Offer extends Pick<ImportableResource, 'backendId' | 'name' | 'projectUuid'> {
  /** In A's units. Waldur gives them to the resource that it makes. */
  limits: Limits;
  reason: string;
}

export interface SurveyParts {
  context: OfferingContext;
  backend: ImportBackend;
  offering: SourceOffering;
  /** The component types in the config. */
  configured: string[];
  timeZone: string;
  /** Every offering in the config, whether this process serves it or not. Throws if one is unknown. */
  allOfferings(): OfferingContext[];
}

export interface Survey {
  offers: Offer[];
  withdrawals: { candidate: CandidateRow; reason: string }[];
  skipped: UnimportableResource[];
}

const MAX_NAME_LENGTH = 150;
const NEVER_INVOICED =
  'A bills this offering by usage, and before 8.1 it never invoices the usage of an imported resource.';

export async function survey(parts: SurveyParts): Promise<Survey> {
  const { context, backend } = parts;
  // The backend is read first. Whatever the agent has ordered by then has a resource in A's lists.
  const listed = await backend.list();
  const listedIds = new Set(listed.map(({ backendId }) => canonicalId(backendId)));
  // An import turns a candidate into a resource, so in this order it cannot slip between the reads.
  const candidates = await listCandidates(context, { offering_uuid: context.offeringUuid });
  const holdings = parts.allOfferings().map((each) => listEveryResource(each, heldRow));
  const ofConfig = (await Promise.all(holdings)).flat();
  const linked = new Set(ofConfig.filter(isLive).map((row) => canonicalId(row.backend_id)));
  const unlinked = listed.filter(({ backendId }) => !linked.has(canonicalId(backendId)));

  const skipped = unlinked.filter((each) => 'obstacle' in each);
  const importable = unlinked.filter((each): each is ImportableResource => !('obstacle' in each));
  const limitTypes = (await parts.offering.limitTypes()).filter((type) =>
    parts.configured.includes(type),
  );
  const isNeverInvoiced =
    (await parts.offering.billsUsage()) && !(await context.release.isAtLeast('8.1.0'));
  const wanted: Offer[] = [];
  const claimed = new Set<string>();
  for (const [projectUuid, group] of groupBy(importable, (each) => each.projectUuid)) {
    // Waldur refuses a second import only within one offering.
    const rivals = (await listCandidates(context, { project_uuid: projectUuid })).filter(
      (row) => row.offering !== context.offeringUuid,
    );
    // Another agent may serve another offering in the same project.
    // These are of every offering that the token can see.
    const seen = await listResourceRows(context.source, { project_uuid: projectUuid }, heldRow);
    const held = [...ofConfig, ...seen];
    for (const resource of group) {
      const id = canonicalId(resource.backendId);
      if (held.some((row) => isLive(row) && sameId(row.backend_id, id))) {
        linked.add(id);
        continue;
      }
      const claim = claimOn(resource, { held, ofConfig, rivals, listedIds });
      if (claim) claimed.add(id);
      const offer =
        claim ??
        (isNeverInvoiced ? NEVER_INVOICED : overlapWithEarlier(parts, id, held)) ??
        offerOf(resource, context, limitTypes);
      if (typeof offer === 'string') skipped.push({ ...resource, obstacle: offer });
      else wanted.push(offer);
    }
  }

  const standing = wanted.map((offer) => candidates.find((row) => isSame(row, offer)));
  const withdrawals = candidates.flatMap((candidate) => {
    const id = canonicalId(candidate.backend_id);
    const reasons: [boolean, string][] = [
      [linked.has(id) || claimed.has(id), 'A has the resource, or may be about to have it.'],
      [!listedIds.has(id), 'The backend no longer has the resource.'],
      [
        skipped.some(({ backendId }) => sameId(backendId, id)),
        'The resource would not be offered now, and A would bill by this older offer.',
      ],
      [wanted.some((offer) => sameId(offer.backendId, id)), 'A newer offer takes its place.'],
    ];
    const reason = reasons.find(([applies]) => applies)?.[1];
    return reason && !standing.includes(candidate) ? [{ candidate, reason }] : [];
  });
  return { offers: wanted.filter((_, index) => !standing[index]), withdrawals, skipped };
}

function listCandidates(
  { source }: OfferingContext,
  query: { offering_uuid?: string; project_uuid?: string },
) {
  return source.list('/api/backend-resources/', { query }, candidateRow, {
    keep: (row) => row.offering === query.offering_uuid || row.project === query.project_uuid,
  });
}

interface Claimants {
  held: HeldRow[];
  /** Those of them that belong to an offering in the config. */
  ofConfig: HeldRow[];
  rivals: CandidateRow[];
  listedIds: Set<string>;
}

/** Why A may be about to have a resource that nothing links to yet, if that is so. */
function claimOn(
  { backendId, name, projectUuid, sourceResourceUuid }: ImportableResource,
  { held, ofConfig, rivals, listedIds }: Claimants,
): string | undefined {
  if (sourceResourceUuid) {
    const owner = held.find(({ uuid }) => uuid === sourceResourceUuid);
    if (!owner)
      return `It was ordered for resource ${sourceResourceUuid}, which no token in the config can see.`;
    if (isLive(owner)) return `It was ordered for ${label(owner)}, which is still live on A.`;
  }
  // The Python agent marks nothing, so any create order that has no link yet may have made it.
  const pending = held.find((row) => {
    const isCreating = row.state === 'Creating' && !listedIds.has(canonicalId(row.backend_id));
    const lacksLink = isCreating || (isLive(row) && row.backend_id === '');
    const mayBeIt = row.name === name || (isCreating && ofConfig.includes(row));
    return row.project_uuid === projectUuid && lacksLink && mayBeIt;
  });
  if (pending) return `${label(pending)} on A has no link yet, and this may be its counterpart.`;
  const rival = rivals.find((row) => sameId(row.backend_id, backendId));
  return rival && `It is already offered for import into offering ${rival.offering}.`;
}

/**
 * An import is invoiced for all of its month, and for the month before while that is still open,
 * which may be for three days.
 */
function overlapWithEarlier({ context, timeZone }: SurveyParts, id: string, held: HeldRow[]) {
  const now = wallClockAt(context.clock.now(), timeZone);
  // A resource last changed no sooner than it was terminated.
  const freeFrom = ({ modified }: HeldRow) => `${addMonths(monthAt(modified, timeZone), 1)}-04`;
  const earlier = held.find((row) => sameId(row.backend_id, id) && now < freeFrom(row));
  return (
    earlier &&
    `The terminated resource ${label(earlier)} had it, so a month would be invoiced twice. It is offered from ${freeFrom(earlier)}.`
  );
}

/** A sentence, if its limits stand in the way. A bills by them, so none is guessed or left out. */
function offerOf(
  { backendId, name, projectUuid, limits: onBackend }: ImportableResource,
  { mappings }: OfferingContext,
  limitTypes: string[],
): Offer | string {
  const { limits, irreversible } = mappings.today.limitsToSource(onBackend, {}, limitTypes);
  if (irreversible.length > 0)
    return `Its limits ${JSON.stringify(onBackend)} cannot be converted back to ${irreversible.join(' and ')}.`;
  return {
    backendId,
    // Waldur counts code points, and trims what it is given.
    name: Array.from(name.trim() || backendId)
      .slice(0, MAX_NAME_LENGTH)
      .join('')
      .trim(),
    projectUuid,
    limits,
    reason: 'The backend has it, and no resource on A is linked to it.',
  };
}

function isSame(row: CandidateRow, { backendId, projectUuid, limits }: Offer): boolean {
  return (
    sameId(row.backend_id, backendId) &&
    row.project === projectUuid &&
    isDeepStrictEqual(row.backend_metadata.limits, limits)
  );
}
