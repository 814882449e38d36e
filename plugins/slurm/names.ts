// Every name passes through here before it reaches a command. To `sacctmgr`, an empty name means
// every account, and a comma separates two names.
import { createHash } from 'node:crypto';
import { ExplainedError } from 'waldur-site-agent/plugin';

export const NAME_PATTERN = /^[A-Za-z0-9_][A-Za-z0-9_.-]*$/;
export const NAME_RULE =
  'A name may hold only letters, digits, "_", "." and "-", and may not start with "." or "-".';

const LOGIN_PATTERN = /^[A-Za-z0-9_][A-Za-z0-9_.@+$-]*$/;
export const LOGIN_RULE =
  'A login starts with a letter, a digit or "_", and may also hold ".", "-", "@", "+" and "$".';

export function isLogin(text: string): boolean {
  return LOGIN_PATTERN.test(text);
}

export function isName(text: string): boolean {
  return NAME_PATTERN.test(text);
}

/** The value of an argument that names one thing or several. Throws for none, or for an unsafe one. */
export function nameList(names: string | readonly string[]): string {
  return listOf(names, isName, NAME_RULE);
}

export function loginList(logins: string | readonly string[]): string {
  return listOf(logins, isLogin, LOGIN_RULE);
}

function listOf(names: string | readonly string[], isSafe: typeof isName, rule: string): string {
  const all = typeof names === 'string' ? [names] : names;
  const unsafe = all.length === 0 ? '' : all.find((name) => !isSafe(name));
  if (unsafe !== undefined)
    throw new ExplainedError(`${JSON.stringify(unsafe)} is not passed to Slurm. ${rule}`);
  return all.join(',');
}

/** For a message. */
export function someOf(names: (string | number)[], most: number): string {
  const more = names.length - most;
  return names.slice(0, most).join(', ') + (more > 0 ? ` and ${more} more` : '');
}

/** Slurm keeps accounts, and by default users, in lower case. */
export function folded(name: string): string {
  return name.toLowerCase();
}

/** A name on A as an account's description, without what Slurm or its database would choke on. */
export function asDescription(text: string): string {
  return text
    .replace(/['"]/g, '`')
    .replace(/\{(?=agent:)/gi, '(') // It must not pass for one of the agent's notes.
    .replace(/[\p{Cc}\\\u{10000}-\u{10ffff}]/gu, ' ')
    .trim();
}

// Slurm's idea of the same name is wider than ours. Its database tells names apart by their first 42
// characters, and from 23.11 it finds what lies under a name with SQL's LIKE, to which "_" is any
// character. Nothing here reads or writes.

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
