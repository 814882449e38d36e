// Holds a reply against its schema, and says which field was at fault.

import { z } from 'zod';
import { UnreadableReply } from './errors.js';
import type { Reply } from './sender.js';
import { field, isRecord } from './values.js';

/** A row of a list that does not fit the schema. */
export class UnreadableRow {
  constructor(
    /** Empty if that is what the row lacks. */
    readonly uuid: string,
    readonly error: UnreadableReply,
    readonly row: Record<string, unknown>,
  ) {}

  /** What tells it from the other rows. */
  get id(): string {
    return this.uuid || JSON.stringify(this.row);
  }
}

export function readable<Row>(row: Row | UnreadableRow): Row {
  if (row instanceof UnreadableRow) throw row.error;
  return row;
}

export function parse<S extends z.ZodType>(schema: S, reply: Reply): z.output<S> {
  const result = schema.safeParse(reply.body, { reportInput: true });
  if (result.success) return result.data;
  throw unreadable(reply, result.error);
}

const anyRows = z.array(z.custom<Record<string, unknown>>(isRecord, 'expected an object'));
const uuidOrEmpty = field.uuid.catch('');

export function parseRows<S extends z.ZodType>(
  schema: S,
  reply: Reply,
): (z.output<S> | UnreadableRow)[] {
  return parse(anyRows, reply).map((row) => {
    const result = compiled(schema).safeParse(row, { reportInput: true });
    if (result.success) return result.data;
    const uuid = uuidOrEmpty.parse(row.uuid);
    return new UnreadableRow(uuid, unreadable(reply, result.error), { ...row, uuid });
  });
}

const compiledSchemas = new WeakMap<z.ZodType, z.ZodType>();

/** A pass may read half a million rows, and a compiled schema takes them several times faster. */
function compiled<S extends z.ZodType>(schema: S): S {
  if (!compiledSchemas.has(schema)) compiledSchemas.set(schema, z.compile(schema));
  return compiledSchemas.get(schema) as S;
}

function unreadable({ call }: Reply, { issues: [issue] }: z.ZodError): UnreadableReply {
  const name = issue?.path.filter((key) => typeof key === 'string').join('.');
  const isAbsent = name && issue?.input === undefined;
  return new UnreadableReply(
    call,
    isAbsent
      ? `The reply lacks the field ${name}.`
      : `The reply's ${name ? `field ${name}` : 'body'} is not as expected: ${issue?.message ?? ''}`,
  );
}
