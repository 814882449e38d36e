import {
  eachAtOnce,
  messageOf,
  ofResource,
  type ComponentMap,
  parseUuid,
  type Resource,
  type ResourceDetails,
  type ResourceFinding,
} from 'waldur-site-agent/plugin';
import type { TargetOffering } from '../offering.js';
import type { Target } from '../target.js';
import { endDateToB, endDateWinner, ownUserFor } from './end-dates.js';
import { compareOptions } from './options.js';
import type { ResourceRow as Row, ResourceRows } from './resource-rows.js';

export async function inspectResources(target: Target, onB: ResourceRows, resources: Resource[]) {
  const rows = await onB.read(resources);
  for (const { uuid, state, project_uuid } of rows.found) {
    if (project_uuid && state !== 'Terminated') target.lastHomes.set(uuid, project_uuid);
    else target.lastHomes.delete(uuid);
  }
  const hasOptions = resources.some(({ options = {} }) => Object.keys(options).length > 0);
  const offerings = new Map<string | undefined, TargetOffering | undefined>();
  for (const uuid of new Set(hasOptions ? rows.found.map((row) => row.offering_uuid) : []))
    offerings.set(uuid, await target.inOffering(uuid).findOffering());
  const ownUser = await ownUserFor(target, rows.found);
  const isOwner = await findOwners(target, resources, rows.found);

  return (resource: ResourceDetails): ResourceFinding => {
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
    const unenforced = (['paused', 'downscaled'] as const)
      .filter((flag) => resource[flag])
      .map(
        (flag) =>
          `it is ${flag} on A, which is not enforced, as a consumer cannot do that on the target Waldur.`,
      );
    const dates = compareEndDates(target, resource, row, ownUser);
    const options = compareOptions(
      target.inOffering(row.offering_uuid),
      offerings.get(row.offering_uuid),
      resource,
      row,
    );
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
      unmendable: [...unmendable, ...options.unmendable, ...unenforced],
    };
  };
}

/** The function throws for a resource of which A could not tell. */
async function findOwners({ ownership }: Target, resources: Resource[], rows: Row[]) {
  ownership.noteLinks(resources);
  const live = new Map(
    rows.flatMap((row) => (row.state === 'Terminated' ? [] : [[row.uuid, row]])),
  );
  const strangers = new Set<string>();
  const errors = new Map<string, unknown>();
  await eachAtOnce(resources, { workers: 8 }, async (resource) => {
    const row = live.get(parseUuid(resource.backendId) ?? '');
    try {
      if (row && (await ownership.objectionInPass(resource, row))) strangers.add(resource.uuid);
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
function troubleOf(link: string, { state, error_message }: Row): ResourceFinding['trouble'] {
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

function compareEndDates(
  target: Target,
  resource: ResourceDetails,
  row: Row,
  ownUser: string | undefined,
): ResourceFinding {
  const winner = endDateWinner(target, resource, row, ownUser);
  if (winner !== 'A') return winner ? { endDate: row.end_date } : {};
  const change = endDateToB(target, ofResource(resource), row, resource.endDate);
  return {
    pushEndsEarlier: change.risk !== undefined,
    push: () =>
      target.context.optional.apply(change, () => target.setEndDate(row.uuid, resource.endDate)),
  };
}
