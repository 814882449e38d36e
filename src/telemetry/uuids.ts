// A project's link joins two UUIDs with an underscore and must keep its dashes, so it is not matched.
const DASHED = /\b[0-9a-f]{8}(?:-[0-9a-f]{4}){3}-[0-9a-f]{12}\b/gi;

/** Spells every UUID as Waldur does, in 32 hex digits, so that one search finds all lines about it. */
export function withPlainUuids(text: string): string {
  return text.replace(DASHED, (uuid) => uuid.replaceAll('-', '').toLowerCase());
}
