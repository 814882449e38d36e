/** Judges a value from A, and compares it with ours, without handing it to any plugin's schema. */
import { isDeepStrictEqual } from 'node:util';
import { isRecord, parseUuid } from '../../waldur/values.js';
import type { Shape } from '../shape.js';

export function isUnset(value: unknown): boolean {
  if (typeof value === 'string') return value.trim() === '';
  return typeof value === 'object' ? Object.keys(value ?? {}).length === 0 : value === undefined;
}

/** Empty equals unset, and the spellings of a number, a UUID or a Waldur's URL equal one another. */
export function isSame(one: unknown, other: unknown): boolean {
  return isDeepStrictEqual(canonical(one), canonical(other));
}

function canonical(value: unknown): unknown {
  if (isUnset(value)) return undefined;
  if (Array.isArray(value)) return value.map(canonical);
  if (isRecord(value)) {
    const entries = Object.entries(value).map(([key, each]) => [key, canonical(each)] as const);
    return new Map(entries.filter(([, each]) => each !== undefined));
  }
  const text = String(value).trim();
  if (/^https?:\/\//i.test(text) && URL.canParse(text))
    return new URL(text).href.replace(/\/*(\/api)?\/*$/i, '');
  return parseUuid(text) ?? text;
}

/** Undefined unless `value` is a mapping with that key of its own. */
export function childOf(value: unknown, key: string): unknown {
  return isRecord(value) && Object.hasOwn(value, key) ? value[key] : undefined;
}

/** A mapping with declared keys may gain one later, so each of its keys must be listed by itself. */
const NEVER_SERVED = ['secret', 'file', 'address', 'properties', '$ref'];

/** False for what A may not choose even if a plugin lists it. */
export function isPlainValue(shape: Shape): boolean {
  return !mentions(shape, NEVER_SERVED);
}

/** Goes by the name too, since a plugin may keep a password in a plain string. */
export function isSecret(key: PropertyKey | undefined, shape: Shape): boolean {
  const name =
    /(^|_)(secret|pass(word|wd|code|phrase)?|pwd|token|(api)?key|credentials?|dsn|pem)$/i;
  return shape.secret === true || name.test(String(key));
}

export function holdsSecret(shape: Shape): boolean {
  return mentions(shape, ['secret']);
}

function mentions(node: unknown, marks: string[]): boolean {
  if (typeof node !== 'object' || node === null) return false;
  return Object.entries(node).some(([key, value]) => marks.includes(key) || mentions(value, marks));
}
