import { seesEverything } from '../model/access.js';
import { type ApiVersion, apiVersions } from '../model/site.js';
import { timestamp } from '../model/time.js';
import { type Call, ok, type Reply } from './call.js';

/** How to work out each field of a reply. A field that comes out undefined is left out. */
export type Fields<T> = Record<string, (row: T, call: Call) => unknown>;

/** A row's fields in each version of the API. */
export type View<T> = Record<ApiVersion, Fields<T>>;

export function view<T>(fields: Fields<T>, added: Partial<View<T>> = {}): View<T> {
  let known = fields;
  const versions = apiVersions.map((version) => [
    version,
    (known = { ...known, ...added[version] }),
  ]);
  return Object.fromEntries(versions) as View<T>;
}

export function extend<T>(base: View<T>, fields: Fields<T>): View<T> {
  const versions = apiVersions.map((version) => [version, { ...base[version], ...fields }]);
  return Object.fromEntries(versions) as View<T>;
}

/** Fields shown as they are stored. */
export function stored<T>(...names: (keyof T & string)[]): Fields<T> {
  return Object.fromEntries(names.map((name) => [name, (row: T) => row[name]]));
}

export function times<Name extends string>(...names: Name[]): Fields<Record<Name, number | null>> {
  const field = (name: Name) => (row: Record<Name, number | null>) => timestamp(row[name]);
  return Object.fromEntries(names.map((name) => [name, field(name)]));
}

/** Fields of a related row, each named `<prefix>_<name>`, and null where there is no such row. */
export function related<T, Other>(
  prefix: string,
  otherOf: (row: T) => Other | null | undefined,
  names: (keyof Other & string)[],
): Fields<T> {
  const field = (name: keyof Other) => (row: T) => otherOf(row)?.[name] ?? null;
  return Object.fromEntries(names.map((name) => [`${prefix}_${name}`, field(name)]));
}

/** Fields of features that are not simulated, at the value that they have when unused. */
export function unused(value: unknown, ...names: string[]): Fields<unknown> {
  return Object.fromEntries(names.map((name) => [name, () => value]));
}

/** Fields that are left out unless the condition holds. Asking only for them gives `{}`. */
export function shownIf<T>(isShown: (row: T, call: Call) => boolean, fields: Fields<T>): Fields<T> {
  const guard = (valueOf: Fields<T>[string]) => (row: T, call: Call) =>
    isShown(row, call) ? valueOf(row, call) : undefined;
  return Object.fromEntries(Object.entries(fields).map(([name, each]) => [name, guard(each)]));
}

export const forStaffAndSupport = <T>(fields: Fields<T>) =>
  shownIf((_: T, call) => seesEverything(call), fields);

export function without<T>(base: View<T>, isDropped: (name: string) => boolean): View<T> {
  const versions = apiVersions.map((version) => [
    version,
    Object.fromEntries(Object.entries(base[version]).filter(([name]) => !isDropped(name))),
  ]);
  return Object.fromEntries(versions) as View<T>;
}

type Entries<T> = [string, Fields<T>[string]][];

const knownEntries = new WeakMap<object, unknown>();

/** Listing a view's fields takes longer than rendering a row, so it is done once. */
function entriesOf<T>(call: Call, rowView: View<T>): Entries<T> {
  const fields = rowView[call.site.apiVersion];
  if (!knownEntries.has(fields)) knownEntries.set(fields, Object.entries(fields));
  return knownEntries.get(fields) as Entries<T>;
}

function renderer<T>(call: Call, fields: Entries<T>) {
  return (row: T) => {
    const rendered: Record<string, unknown> = {};
    for (const [name, valueOf] of fields) rendered[name] = valueOf(row, call);
    return rendered;
  };
}

/** A row in full, whatever the request selects. */
export function render<T>(call: Call, rowView: View<T>, row: T): Record<string, unknown> {
  return renderer(call, entriesOf(call, rowView))(row);
}

/** How a list treats `field`: when none is valid most show everything, and a few nothing. */
export type Selection = 'or-everything' | 'or-nothing' | 'ignored';

export function selectingRenderer<T>(call: Call, rowView: View<T>, selection: Selection) {
  const fields = entriesOf(call, rowView);
  const wanted = new Set(call.url.searchParams.getAll('field'));
  if (selection === 'ignored' || wanted.size === 0) return renderer(call, fields);
  const selected = fields.filter(([name]) => wanted.has(name));
  return renderer(call, selected.length === 0 && selection === 'or-everything' ? fields : selected);
}

export function show<T>(call: Call, rowView: View<T>, row: T): Reply {
  return ok(selectingRenderer(call, rowView, 'or-everything')(row));
}
