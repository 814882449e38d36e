import { Decimal } from 'decimal.js';
import { unlessBlank } from '../attributes.js';
import type { ListingSettings } from '../settings.js';
import type { ResourceRow } from './inventory.js';

export interface Quota {
  type: 'space' | 'inodes';
  quota: number;
  unit: 'tera' | 'none';
  enforcementType: 'soft' | 'hard';
}

const ENFORCEMENTS = ['soft', 'hard'] as const;
const STANDALONE_OPTIONS = ['hard_quota_space', 'soft_quota_inodes', 'hard_quota_inodes'];

/** The quotas of a directory that holds all of these resources. */
export function sumOfQuotas(resources: (Quota[] | null)[]): Quota[] | null {
  const [first, ...others] = resources.filter((quotas) => quotas !== null);
  const total = (quota: Quota, index: number) =>
    others.reduce((sum, other) => sum.plus(other[index]?.quota ?? 0), new Decimal(quota.quota));
  return (
    first?.map((quota, index) => ({ ...quota, quota: total(quota, index).toNumber() })) ?? null
  );
}

/**
 * Null if the resource has no space. `onIgnored` gets the name of each value that is not a valid
 * amount.
 */
export function quotasOf(
  { limits, options }: Pick<ResourceRow, 'limits' | 'options'>,
  settings: ListingSettings,
  onIgnored: (key: string) => void,
): Quota[] | null {
  function amount(values: Record<string, unknown>, key: string): number | undefined {
    const value = unlessBlank(values[key]);
    if (value === undefined) return undefined;
    const number = typeof value === 'string' && /^\d+(\.\d+)?$/.test(value) ? Number(value) : value;
    if (typeof number === 'number' && Number.isFinite(number) && number >= 0) return number;
    onIgnored(key);
    return undefined;
  }

  const option = (key: string) =>
    settings.dialect === 'standalone' && !STANDALONE_OPTIONS.includes(key)
      ? undefined
      : amount(options, key);

  const terabytes = amount(limits, 'storage') ?? 0;
  const space = ENFORCEMENTS.map((enforcementType): Quota => {
    const quota = option(`${enforcementType}_quota_space`) ?? terabytes;
    return { type: 'space', quota, unit: 'tera', enforcementType };
  });
  const inodes = ENFORCEMENTS.map((enforcementType): Quota => {
    const count =
      option(`${enforcementType}_quota_inodes`) ??
      // Existing offerings misspell the option as "indoes", so that spelling is read too.
      option(`${enforcementType}_quota_indoes`) ??
      Decimal.mul(terabytes, settings.inode_base_multiplier).times(
        settings[`inode_${enforcementType}_coefficient`],
      );
    return {
      type: 'inodes',
      quota: Decimal.trunc(count).toNumber(),
      unit: 'none',
      enforcementType,
    };
  });
  return space.some(({ quota }) => quota > 0) ? [...space, ...inodes] : null;
}
