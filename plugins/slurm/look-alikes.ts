// Slurm's idea of the same name is wider than ours. Its database tells names apart by their first 42
// characters, and from 23.11 it finds what lies under a name with SQL's LIKE, to which "_" is any
// character. Nothing here reads or writes.
import { createHash } from 'node:crypto';
import type { AccountTree } from './tree.js';

const KEY_LENGTH = 42;
const DIGEST_LENGTH = 6;

/** A shorter name cannot be the beginning by which the database knows a longer one. */
export function isLong(name: string): boolean {
  return name.length >= KEY_LENGTH;
}

/** Whether adding one of two different names would overwrite the other. */
export function shareKey(one: string, other: string): boolean {
  return one !== other && one.slice(0, KEY_LENGTH) === other.slice(0, KEY_LENGTH);
}

/** Matches what any of these patterns of LIKE does. */
export function likeAny(patterns: string[]): RegExp {
  const wildcards: Record<string, string> = { _: '.', '%': '.*' };
  const sources = patterns.map((pattern) =>
    pattern.replace(/[_%$()*+.?[\\\]^{|}]/g, (sign) => wildcards[sign] ?? `\\${sign}`),
  );
  return new RegExp(`^(?:${sources.join('|')})$`, 'isu');
}

/** The name that an account gets in place of one that Slurm could mistake for another. */
export function standInFor(name: string): string {
  const digest = createHash('sha256').update(name).digest('hex').slice(0, DIGEST_LENGTH);
  return `${name.slice(0, KEY_LENGTH - DIGEST_LENGTH - 2)}-${digest}`;
}

/** The name or its stand-in: whichever is an account already, and otherwise one that is safe to make. */
export function distinctName(name: string, tree: AccountTree): string {
  const standIn = standInFor(name);
  if (tree.account(standIn)) return standIn;
  if (tree.account(name)) return name;
  const looksAlike = ({ account }: { account: string }) =>
    account.length === name.length && (isLike(account, name) || isLike(name, account));
  return isLong(name) || tree.accounts.some(looksAlike) ? standIn : name;
}

function isLike(name: string, pattern: string): boolean {
  return pattern.split('').every((sign, index) => sign === '_' || sign === name[index]);
}
