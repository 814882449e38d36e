import { createHash } from 'node:crypto';
import { z } from 'waldur-site-agent/plugin';
import { dashed } from '#internal';

const OID_NAMESPACE = Buffer.from('6ba7b8129dad11d180b400c04fd430c8', 'hex');

/** The version 5 UUID of `kind:name`, by which provisioners know an item. */
export function itemId(kind: string, name: string): string {
  const bytes = createHash('sha1').update(OID_NAMESPACE).update(`${kind}:${name}`).digest();
  bytes.writeUInt8((bytes.readUInt8(6) & 0x0f) | 0x50, 6);
  bytes.writeUInt8((bytes.readUInt8(8) & 0x3f) | 0x80, 8);
  return dashed(bytes.toString('hex', 0, 16));
}

/**
 * A UID or GID. 0 is excluded because it is root, and the largest 32-bit number because `chown`
 * takes it for "no change".
 */
export const unixId = z
  .int()
  .min(1)
  .max(2 ** 32 - 2);

/** A GID as a number or in digits; undefined for anything else. */
export function parseGid(value: unknown): number | undefined {
  const isDigits = typeof value === 'string' && /^\d+$/.test(value);
  return unixId.safeParse(isDigits ? Number(value) : value).data;
}

export const placeholderUid = (resourceSlug: string) => 20_000 + stableHash(resourceSlug);
export const placeholderGid = (projectSlug: string) => 30_000 + stableHash(projectSlug);

function stableHash(text: string): number {
  return createHash('sha256').update(text).digest().readUInt32BE() % 10_000;
}
