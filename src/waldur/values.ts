// Reading the values in Waldur's replies: UUIDs, decimals, dates, and fields that may be absent.

import { z } from 'zod';
import { ExplainedError } from '../runtime/errors.js';

const HEX_UUID = /^[0-9a-f]{32}$/;

/** The 32 lower-case hex digits of a UUID in any spelling; undefined for other text. */
export function parseUuid(text: string): string | undefined {
  if (HEX_UUID.test(text)) return text;
  const hex = text.trim().replaceAll('-', '').toLowerCase();
  return HEX_UUID.test(hex) ? hex : undefined;
}

/** The spelling of the links that the Python agent stores. */
export function dashed(hex: string): string {
  return hex.replace(/^(.{8})(.{4})(.{4})(.{4})(.{12})$/, '$1-$2-$3-$4-$5');
}

/** Shapes that recur in Waldur's replies. Null counts as empty, but an absent field never does. */
export const field = {
  /** Always hex, so that UUIDs compare with `===`. */
  uuid: z.string().transform((text, context) => {
    const hex = parseUuid(text);
    if (!hex) context.addIssue('not a UUID');
    return hex ?? z.NEVER;
  }),
  text: z
    .string()
    .nullable()
    .transform((text) => text ?? ''),
  /** Waldur sends decimals as strings, though some releases may send numbers. */
  decimal: z.union([z.string().regex(/^-?\d+(\.\d+)?$/), z.number().transform(String)]),
  date: z.iso.date().nullable(),
  /** Milliseconds since the epoch. */
  instant: z.iso.datetime({ offset: true }).transform((text) => Date.parse(text)),
  limits: z
    .record(z.string(), z.number())
    .nullable()
    .transform((limits) => limits ?? {}),
  /** Free-form JSON, which Waldur does not force to be an object. */
  object: z
    .unknown()
    .nonoptional()
    .transform((value) => (isRecord(value) ? value : {})),
};

const expectedFields = new WeakSet<z.ZodType>();

/**
 * A field that every supported Waldur sends, but that only a part of the work needs. A reply without
 * it is taken all the same, with one warning, and the caller leaves that part alone.
 */
export function expected<Schema extends z.ZodType>(schema: Schema): z.ZodOptional<Schema> {
  const optional = schema.optional();
  expectedFields.add(optional);
  return optional;
}

export function expectedNames({ shape }: z.ZodObject): string[] {
  return Object.keys(shape).filter((name) => expectedFields.has(shape[name] as z.ZodType));
}

/** For a step that cannot do without a field which its schema leaves optional. */
export function needed<Row, Name extends keyof Row & string>(row: Row, name: Name) {
  const value = row[name];
  if (value !== undefined) return value;
  throw new ExplainedError(`Waldur's reply lacks the field ${name}, which this step needs.`);
}

export function isRecord(value: unknown): value is Record<string, unknown> {
  return typeof value === 'object' && value !== null && !Array.isArray(value);
}

export const OPEN_ORDER_STATES = [
  'pending-consumer',
  'pending-project',
  'pending-provider',
  'pending-start-date',
  'executing',
] as const;
