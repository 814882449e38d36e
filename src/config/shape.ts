import { z } from 'zod';
import type { Path, Problems } from './problems.js';

/** What the loader reads from a setting's JSON Schema, including the marks that `setting` adds. */
export interface Shape {
  type?: string;
  enum?: unknown[];
  default?: unknown;
  description?: string;
  properties?: Record<string, Shape>;
  required?: string[];
  additionalProperties?: Shape | boolean;
  items?: Shape;
  secret?: boolean;
  file?: boolean | 'certificates';
  inert?: boolean;
  /** Other spellings of the `enum`'s values, in upper case. */
  aliases?: Record<string, string>;
  /** Text for people, which is never taken for a placeholder. */
  prose?: boolean;
  /** An empty string is a value here, and does not count as leaving the key out. */
  mayBeEmpty?: boolean;
  /** A wrong value gets a warning and the default, since the default can do no harm. */
  harmless?: boolean;
  /** Says where to connect, so A may never choose it. */
  address?: boolean;
  /** The one value that A may serve for a key that is otherwise the file's: Waldur's own default. */
  stock?: string;
}

const shapes = new WeakMap<z.ZodType, Shape>();

export function shapeOf(schema: z.ZodType): Shape {
  const shape =
    shapes.get(schema) ??
    (z.toJSONSchema(schema, { io: 'input', unrepresentable: 'any' }) as Shape);
  shapes.set(schema, shape);
  return shape;
}

/** Undefined for a key that the shape does not know. */
export function childShape(shape: Shape, key: PropertyKey): Shape | undefined {
  const { properties, additionalProperties, items = {} } = shape;
  if (typeof key === 'number') return items;
  if (properties && Object.hasOwn(properties, key)) return properties[String(key)];
  if (typeof additionalProperties === 'object') return additionalProperties;
  return properties ? undefined : {};
}

export function shapeAt(shape: Shape, path: Path): Shape {
  return path.reduce((parent, key) => childShape(parent, key) ?? {}, shape);
}

/** Where in a file of this shape a key that matters belongs, in words. It looks into lists and tables. */
export function placeOf(
  { properties = {} }: Shape,
  key: string,
  place = 'at the top level',
): string | undefined {
  const own = Object.hasOwn(properties, key) ? properties[key] : undefined;
  if (own) return own.prose || own.inert ? undefined : place;
  return Object.entries(properties)
    .map(([name, { items, additionalProperties: values }]) => {
      const entry = items ?? (typeof values === 'object' ? values : {});
      return placeOf(entry, key, `in an entry of ${name}`);
    })
    .find((found) => found !== undefined);
}

const TYPE_NAMES: Record<string, string> = {
  string: 'text',
  number: 'a number',
  int: 'a whole number',
  boolean: 'true or false',
  array: 'a list',
  object: 'a mapping of keys to values',
  record: 'a mapping of keys to values',
};

/**
 * Returns the parsed value. If it is invalid, adds the reasons to `problems` and returns undefined.
 */
export function validate<Schema extends z.ZodType>(
  schema: Schema,
  value: unknown,
  problems: Problems,
): z.output<Schema> | undefined {
  const result = schema.safeParse(value, {
    error: (issue) => explain(issue, shapeAt(shapeOf(schema), issue.path ?? [])),
  });
  for (const issue of result.error?.issues ?? []) problems.at(...issue.path).error(issue.message);
  return result.data;
}

/**
 * Words a zod issue for an operator. It never quotes the value, which could be a secret under the
 * wrong key.
 */
function explain(issue: z.core.$ZodRawIssue, { description = '', enum: choices }: Shape): string {
  if (issue.input === undefined) {
    const options = choices ? ` One of: ${choices.join(', ')}.` : '';
    return `is missing or empty. Set it${description ? `: ${description}` : '.'}${options}`;
  }
  switch (issue.code) {
    case 'invalid_type':
      return `must be ${TYPE_NAMES[issue.expected] ?? issue.expected}. ${description}`.trim();
    case 'invalid_value':
      return `must be one of: ${issue.values.join(', ')}.`;
    case 'too_small':
      return `must be ${issue.inclusive ? 'at least' : 'more than'} ${issue.minimum.toString()}.`;
    case 'too_big':
      return `must be ${issue.inclusive ? 'at most' : 'less than'} ${issue.maximum.toString()}.`;
    default:
      return `is not valid. ${description}`.trim();
  }
}
