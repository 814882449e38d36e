import {
  ofResource,
  type Resource,
  type ResourceDetails,
  type ResourceDifference,
  type z,
} from 'waldur-site-agent/plugin';
import {
  addDays,
  dayAt,
  eachAtOnce,
  field,
  messageOf,
  parseUuid,
  type ComponentMap,
  type Finding,
} from '#internal';
import type { TargetOffering } from '../offering.js';
import { findResources, isLive, resourceWith, setEndDate } from '../resources.js';
import type { Target } from '../target.js';
import {
  DAYS_LATER_ON_B,
  endDateToB,
  endDateWinner,
  noteStandoff,
  ownUserFor,
  resourceEndOnTarget,
} from './end-dates.js';
import { inspectFlags } from './flags.js';
import { compareOptions } from './options.js';

const resourceRow = resourceWith(['uuid', 'state'], {
  expects: ['backend_id', 'limits', 'options', 'end_date'],
  uses: [
    'attributes',
    'error_message',
    'created',
    'offering_uuid',
    'end_date_requested_by',
    'end_date_updated_at',
  ],
  // It only tells the survey of roles where to look, so an odd value must not hold up the details.
}).extend({ project_uuid: field.uuid.optional().catch(undefined) });

type Row = z.output<typeof resourceRow>;

export async function inspectResources(target: Target, resources: Resource[]) {
  const rows = await findResources(target, resources, resourceRow);
  for (const { uuid, state, project_uuid } of rows.found) {
    if (project_uuid && state !== 'Terminated') target.lastHomes.set(uuid, project_uuid);
    else target.lastHomes.delete(uuid);
  }
  const byUuid = new Map(rows.found.map((row) => [row.uuid, row]));
  const needsOfferings = resources.some(
    ({ options = {}, endDate, backendId }) =>
      Object.keys(options).length > 0 ||
      !isPlainlyInStep(endDate, byUuid.get(parseUuid(backendId) ?? '')?.end_date),
  );
  const offerings = new Map<string | undefined, TargetOffering | undefined>();
  for (const uuid of new Set(needsOfferings ? rows.found.map((row) => row.offering_uuid) : []))
    offerings.set(uuid, await target.inOffering(uuid).findOffering());
  const ownUser = await ownUserFor(target, rows.found);
  const compareFlags = await inspectFlags(target, resources);
  const isOwner = await findOwners(target, resources, byUuid);

  return (resource: ResourceDetails): ResourceDifference => {
    const link = resource.backendId;
    const uuid = parseUuid(link);
    if (!uuid)
      return {
        unmendable: [
          `its backend_id "${link}" is not the UUID of a resource on the target Waldur.`,
        ],
      };
    const row = rows.get(uuid);
    if (!row) return { trouble: `Resource ${link} is gone on the target Waldur.`, isMissing: true };
    if (row.state === 'Terminated')
      return { trouble: `Resource ${link} is terminated on the target Waldur.`, hasEnded: true };
    // An end date that it passed on would end another's counterpart.
    if (!isOwner(resource)) return {};
    const { limits, unmendable } = compareLimits(target, resource, row);
    const flags = compareFlags(resource, uuid);
    if (!flags.enforce) target.context.findings.end(['not-enforced'], uuid);
    const offering = offerings.get(row.offering_uuid);
    const { standoff, ...dates } = compareEndDates(target, offering, resource, row, ownUser);
    noteStandoff(target, row, standoff);
    const options = compareOptions(target.inOffering(row.offering_uuid), offering, resource, row);
    const push = async () => {
      await dates.push?.();
      await options.push?.();
    };
    return {
      trouble: troubleOf(link, row),
      effectiveId: row.backend_id,
      metadata: { waldur_b_resource_uuid: link },
      hasFixedMetadata: true,
      limits,
      ...dates,
      ...((dates.push ?? options.push) && { push, pushesOnlyEndDate: !options.push }),
      unmendable: [...unmendable, ...options.unmendable, ...flags.unmendable],
      ...(flags.enforce && { enforce: flags.enforce }),
    };
  };
}

/** The function throws for a resource of which A could not tell. */
async function findOwners({ ownership }: Target, resources: Resource[], rows: Map<string, Row>) {
  ownership.noteLinks(resources);
  const strangers = new Set<string>();
  const errors = new Map<string, unknown>();
  await eachAtOnce(resources, { workers: 8 }, async (resource) => {
    const row = rows.get(parseUuid(resource.backendId) ?? '');
    try {
      if (row && isLive(row) && (await ownership.objectionInPass(resource, row)))
        strangers.add(resource.uuid);
    } catch (error) {
      errors.set(resource.uuid, error);
    }
  });
  return ({ uuid }: Resource) => {
    if (errors.has(uuid)) throw errors.get(uuid);
    return !strangers.has(uuid);
  };
}

/** In any state but OK and Erred an order is open on B, so A's state is left as it is. */
function troubleOf(
  link: string,
  { state, error_message = '' }: Row,
): ResourceDifference['trouble'] {
  if (state === 'Erred')
    return `Resource ${link} is erred on the target Waldur: ${error_message || 'No reason was given.'}`;
  return state === 'OK' ? null : undefined;
}

function compareLimits({ settings, context }: Target, resource: ResourceDetails, row: Row) {
  if (settings.limit_sync_direction === 'disabled' || row.state !== 'OK' || !row.limits)
    return { unmendable: [] };
  let mapping: ComponentMap;
  try {
    mapping = context.mappings.forLimits(resource);
  } catch (error) {
    // End dates and states need no mapping, and must go on.
    return { unmendable: [`its limits are not compared. ${messageOf(error)}`] };
  }
  const { limits: onA, limitTypes } = resource;
  const { limits, irreversible } = mapping.limitsToSource(row.limits, onA, limitTypes);
  const reason = `its limits on the target Waldur are ${JSON.stringify(row.limits)}, and cannot be converted back to ${irreversible.join(' and ')}: the shares of a fan-out must agree, a fan-in cannot be inverted, and a limit is not cut to 0. A change of its limits, ordered on A, brings B's in step.`;
  return { limits, unmendable: irreversible.length > 0 ? [reason] : [] };
}

const isPlainlyInStep = (onA: string | null, onB: string | null | undefined) =>
  onB === undefined || onB === (onA && addDays(onA, DAYS_LATER_ON_B));

function compareEndDates(
  target: Target,
  offering: TargetOffering | undefined,
  resource: ResourceDetails,
  row: Row,
  ownUser: string | undefined,
): ResourceDifference & { standoff?: Finding } {
  const { end_date: present } = row;
  if (isPlainlyInStep(resource.endDate, present)) return {};
  const onTarget = (day: string) => resourceEndOnTarget(offering, day, row.created);
  const wanted = resource.endDate && onTarget(resource.endDate);
  // The Python agent and earlier releases copied the date as it was.
  const isBareCopy = present === resource.endDate;
  const winner = isBareCopy
    ? mayExtendBareCopy(target, present, wanted) && 'A'
    : endDateWinner(target, { ...resource, endDate: wanted }, row, ownUser);
  if (typeof winner === 'object') return { standoff: winner };
  if (winner === 'B') {
    const earlier = present && addDays(present, -DAYS_LATER_ON_B);
    return { endDate: earlier && onTarget(earlier) === present ? earlier : present };
  }
  if (winner !== 'A') return {};
  const change = endDateToB(target, ofResource(resource), row, wanted);
  return {
    pushEndsEarlier: change.risk !== undefined,
    push: () => target.context.optional.apply(change, () => setEndDate(target, row.uuid, wanted)),
  };
}

function mayExtendBareCopy({ settings, context }: Target, present: unknown, wanted: string | null) {
  if (['disabled', 'b_to_a'].includes(settings.end_date_sync_direction)) return false;
  return wanted !== null && wanted !== present && wanted >= dayAt(context.clock.now());
}
