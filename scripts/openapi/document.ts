/** The parts of an OpenAPI 3.0 document that the comparison reads. */
export interface Marked {
  $ref?: string;
  'x-since'?: string;
  'x-differs'?: string;
}

export interface Schema extends Marked {
  type?: string;
  nullable?: boolean;
  enum?: unknown[];
  items?: Schema;
  allOf?: Schema[];
  oneOf?: Schema[];
  required?: string[];
  properties?: Record<string, Schema>;
}

export interface Parameter extends Marked {
  name: string;
  in: string;
  schema?: Schema;
}

export interface Payload {
  content?: Record<string, { schema?: Schema }>;
}

export interface Operation extends Marked {
  parameters?: Parameter[];
  requestBody?: Payload;
  responses: Record<string, Payload>;
}

export interface Document {
  info: { version: string };
  paths: Record<string, Record<string, Operation>>;
  components: Record<string, Record<string, unknown>>;
}

export function dereference<T extends Marked>(document: Document, item: T): T {
  if (!item.$ref) return item;
  const [, , section = '', name = ''] = item.$ref.split('/');
  const found = document.components[section]?.[name];
  if (!found) throw new Error(`${item.$ref} points at nothing`);
  return dereference(document, found as T);
}

/** Flattens references, and the `allOf` and `oneOf` wrappers that Waldur puts around them. */
export function flatten(document: Document, schema: Schema): Schema {
  const { allOf, oneOf, ...own } = dereference(document, schema);
  const [first, ...others] = (allOf ?? oneOf ?? []).map((part) => flatten(document, part));
  // A choice between objects, such as the attributes of each offering type, allows any object.
  if (oneOf && others.length > 0 && !first?.enum) return own;
  const choices = first?.enum?.concat(others.flatMap((part) => part.enum ?? []));
  return { ...first, ...(choices && { enum: choices }), ...own };
}

export function jsonSchemaOf(payload: Payload | undefined): Schema | undefined {
  return payload?.content?.['application/json']?.schema;
}
