/** Which offerings a process serves, by `--offering` and `--shard`. */
import { createHash } from 'node:crypto';
import { parseUuid } from '../waldur/values.js';

export interface Shard {
  /** From 0. */
  index: number;
  count: number;
}

/**
 * The shard depends only on the UUID. Keep this formula: agents of two releases would disagree on
 * who serves an offering.
 */
export function shardOf(offeringUuid: string, count: number): number {
  return createHash('sha256').update(offeringUuid).digest().readUInt32BE(0) % count;
}

export function isNamed(wanted: string, offering: { name: unknown; uuid: unknown }): boolean {
  return (
    wanted === offering.name ||
    (parseUuid(wanted) ?? 'no UUID') === parseUuid(String(offering.uuid))
  );
}
