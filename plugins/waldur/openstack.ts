import type { Limits, Resource } from 'waldur-site-agent/plugin';
import type { TargetOffering } from './offering.js';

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
