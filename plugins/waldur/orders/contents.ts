// What an order asks of B: its limits, attributes and name, and the rules of an OpenStack tenant.
import {
  failed,
  type Failed,
  type Limits,
  type Order,
  type Resource,
} from 'waldur-site-agent/plugin';
import type { ComponentMap } from '#internal';
import { resourceEndOnTarget } from '../details/end-dates.js';
import { demandsEndDate, type TargetOffering } from '../offering.js';
import type { Target } from '../target.js';
import type { Supported } from './target-orders.js';

/** A new resource gets today's mapping, and any other keeps its own. */
export function mappingFor({ context }: Target, { kind, resource }: Order): ComponentMap {
  return kind === 'create' ? context.components : context.mappings.forLimits(resource);
}

/** The order's limits in B's components. A zero for a component that B lacks is dropped, not refused. */
export function convertLimits(
  target: Target,
  offering: TargetOffering,
  order: Order<'create' | 'update' | 'renew'>,
): { limits: Limits } | Failed {
  const conversion = mappingFor(target, order).limitsToTarget(order.limits);
  if ('problem' in conversion) return failed(conversion.problem);
  const offered = new Set(offering.components.map(({ type }) => type));
  const wanted = Object.entries(conversion.limits).filter(
    ([type, value]) => value !== 0 || offered.has(type),
  );
  return { limits: Object.fromEntries(wanted) };
}

/**
 * The create order's attributes that come from A. An end date that would not follow A's could end the
 * resource too soon, so it is left out unless B demands one.
 */
export function passedAttributes(
  { settings, context }: Target,
  offering: TargetOffering | undefined,
  { resource, support }: Supported,
) {
  const passed = Object.entries(resource.attributes).filter(([key]) =>
    settings.passthrough_attributes.includes(key),
  );
  const isSynced =
    settings.end_date_sync_direction !== 'disabled' && support?.syncsDetails !== false;
  const day = isSynced || !offering || demandsEndDate(offering) ? resource.endDate : null;
  const end_date = day && resourceEndOnTarget(offering, day, context.clock.now());
  return { ...Object.fromEntries(passed), ...(end_date && { end_date }) };
}

export const TENANT = 'OpenStack.Tenant';
const LONGEST_NAME = 64;

export const isVolumeType = (type: string) => type.startsWith('gigabytes_');

/** A tenant's name must be unique in the whole cloud, so it ends in a part of its UUID on A. */
export function nameOnTarget(offering: TargetOffering, { name, uuid }: Resource): string {
  if (offering.type !== TENANT) return name;
  const suffix = `-${uuid.slice(0, 8)}`;
  const kept = Array.from(name).slice(0, LONGEST_NAME - suffix.length);
  return kept.join('').trimEnd() + suffix;
}

/** A tenant takes either `storage` or all of its volume types, and refuses a mix even of zeros. */
export function completeLimits(offering: TargetOffering, limits: Limits): Limits {
  const volumeTypes = offering.components.map(({ type }) => type).filter(isVolumeType);
  if (offering.type !== TENANT || volumeTypes.length === 0) return limits;
  const asked = Object.entries(limits).filter(
    ([type, value]) => value !== 0 || !(type === 'storage' || isVolumeType(type)),
  );
  const zeros = limits.storage ? [] : volumeTypes.map((type) => [type, 0] as const);
  return Object.fromEntries([...zeros, ...asked]);
}

export function lacksTenantLimit(offering: TargetOffering, limits: Limits): boolean {
  const hasStorage = Object.entries(limits).some(
    ([type, value]) => value > 0 && (type === 'storage' || isVolumeType(type)),
  );
  return offering.type === TENANT && !(limits.cores && limits.ram && hasStorage);
}
