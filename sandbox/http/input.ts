import { z } from 'zod';
import { cleanHtml } from '../model/html.js';
import { invalid, Refusal } from '../model/refusal.js';
import { parseUuid, type Row, type Table } from '../model/table.js';
import { isDay, parseInstant } from '../model/time.js';
import type { Call } from './call.js';

// These accept what Django REST framework accepts: numbers as text, text as numbers, and padding.

const asText = (value: unknown) => (typeof value === 'number' ? String(value) : value);

export const text = (max = Infinity) =>
  z.preprocess(
    asText,
    z.string().trim().max(max, `Ensure this field has no more than ${max} characters.`),
  );

export const filledText = (max?: number) =>
  text(max).refine((value) => value !== '', 'This field may not be blank.');

/** The limit is on the cleaned text, which can be longer than what was sent. */
export const html = (max: number) =>
  text()
    .transform(cleanHtml)
    .refine(
      (value) => value.length <= max,
      `Ensure this field has no more than ${max} characters.`,
    );

export const integer = z.preprocess(
  (value) => (typeof value === 'string' && value.trim() !== '' ? Number(value) : value),
  z.int('A valid integer is required.'),
);

export const count = integer.refine(
  (value) => value >= 0,
  'Ensure this value is greater than or equal to 0.',
);

export const flag = z.union([z.boolean(), z.stringbool()], 'Must be a valid boolean.');

export const day = z.string().refine(isDay, 'Date has wrong format. Use YYYY-MM-DD.');

export const email = text(320).refine(
  (value) => value === '' || /^[^@\s]+@[^@\s]+\.[^@\s]+$/.test(value),
  'Enter a valid email address.',
);

export const uuid = z.string().refine(parseUuid, 'Must be a valid UUID.');

export const jsonObject = z.record(z.string(), z.unknown());

export const limits = z.record(z.string(), count);

export const amount = filledText()
  .refine((value) => /^-?(\d+\.?\d*|\.\d+)$/.test(value), 'A valid number is required.')
  .refine((value) => !/\.\d{3}/.test(value), 'Ensure that there are no more than 2 decimal places.')
  .refine(
    (value) => !/^-?0*[1-9]\d{18}/.test(value),
    'Ensure that there are no more than 18 digits before the decimal point.',
  );

function describe(issue: { input?: unknown }): string | undefined {
  if (issue.input === undefined) return 'This field is required.';
  return issue.input === null ? 'This field may not be null.' : undefined;
}

/** The body's known fields, or a 400 that lists the problems by field. */
export function read<T>({ body }: Call, schema: z.ZodType<T>): T {
  const result = schema.safeParse(body, { error: describe });
  if (result.success) return result.data;
  const problems: Record<string, string[]> = {};
  for (const { path, message } of result.error.issues) {
    const field = path.find((key) => typeof key === 'string') ?? 'non_field_errors';
    (problems[field] ??= []).push(message);
  }
  throw new Refusal(400, problems);
}

export function instantIn({ site }: Call, field: string, value: string): number {
  const instant = parseInstant(site.settings.time_zone, value);
  if (instant === undefined) throw invalid(field, 'Datetime has wrong format.');
  return instant;
}

/** The UUID in a URL of the given collection. Like Waldur, this looks only at the path. */
export function uuidInLink(collection: string, url: string): string | undefined {
  const path = url.replace(/^https?:\/\/[^/]*/, '');
  const pattern = `^/api/${collection.replace(':uuid', '[^/]+')}/([^/]+)/$`;
  return parseUuid(new RegExp(pattern).exec(path)?.[1] ?? '');
}

/** The row that a body field refers to by URL. */
export function linked<T extends Row>(
  field: string,
  url: string,
  collection: string,
  table: Table<T>,
  isVisible: (row: T) => boolean = () => true,
): T {
  const id = uuidInLink(collection, url);
  if (!id) throw invalid(field, 'Invalid hyperlink - No URL match.');
  const row = table.get(id);
  if (!row || !isVisible(row)) throw invalid(field, 'Invalid hyperlink - Object does not exist.');
  return row;
}

/** The row that a body field refers to by bare UUID. */
export function named<T extends Row>(field: string, id: string, table: Table<T>): T {
  const row = table.get(id);
  if (!row) throw invalid(field, `Object with uuid=${id} does not exist.`);
  return row;
}
