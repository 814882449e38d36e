import { parseUuid } from '../waldur/values.js';

/** Backend ids that are UUIDs are stored with dashes or without. */
export function canonicalId(id: string): string {
  return parseUuid(id) ?? id;
}

export function sameId(one: string, other: string): boolean {
  return canonicalId(one) === canonicalId(other);
}
