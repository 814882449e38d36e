import { invalid } from '../model/refusal.js';
import type { ApiVersion } from '../model/site.js';
import { parseUuid, type Row } from '../model/table.js';
import { type Day, isDay } from '../model/time.js';
import type { Call } from './call.js';
import { instantIn, uuidInLink } from './input.js';

export interface Parameter {
  name: string;
  /** The last value sent, which is the one that a single-valued filter uses. */
  value: string;
  values: string[];
  call: Call;
}

export type Filter<T> = (parameter: Parameter) => (row: T) => boolean;
export type Filters<T> = Record<string, Filter<T>>;

export function exact<T>(textOf: (row: T) => string | null): Filter<T> {
  return ({ value }) =>
    (row) =>
      textOf(row) === value;
}

export function exactInAnyCase<T>(textOf: (row: T) => string): Filter<T> {
  return ({ value }) =>
    (row) =>
      textOf(row).toLowerCase() === value.toLowerCase();
}

/** A substring, in any case, of any of the texts. */
export function contains<T>(textsOf: (row: T) => string | string[]): Filter<T> {
  return ({ value }) => {
    const part = value.toLowerCase();
    return (row) => [textsOf(row)].flat().some((text) => text.toLowerCase().includes(part));
  };
}

/** Waldur's `query`: a substring of any of the texts, or one of the rows' UUIDs. */
export function search<T>(textsOf: (row: T) => string[], rowsOf: (row: T) => Row[]): Filter<T> {
  return (parameter) => {
    const id = parseUuid(parameter.value);
    const hasText = contains(textsOf)(parameter);
    return (row) => rowsOf(row).some(({ uuid }) => uuid === id) || hasText(row);
  };
}

function uuidsIn({ name, values }: Pick<Parameter, 'name' | 'values'>): string[] {
  return values.map((value) => {
    const id = parseUuid(value);
    if (!id) throw invalid(name, 'Enter a valid UUID.');
    return id;
  });
}

export function byUuid<T>(otherOf: (row: T) => Row | null): Filter<T> {
  return ({ name, value }) => {
    const [id] = uuidsIn({ name, values: [value] });
    return (row) => otherOf(row)?.uuid === id;
  };
}

/** Repeatable: any of the UUIDs sent, among any of the related rows. */
export function byAnyUuid<T>(othersOf: (row: T) => Row[]): Filter<T> {
  return (parameter) => {
    const ids = uuidsIn(parameter);
    return (row) => othersOf(row).some(({ uuid }) => ids.includes(uuid));
  };
}

/** The URL of another kind of object matches nothing. */
export function byLink<T>(collection: string, otherOf: (row: T) => Row): Filter<T> {
  return ({ value }) => {
    const id = uuidInLink(collection, value);
    return (row) => otherOf(row).uuid === id;
  };
}

export function anyOf<T>(textOf: (row: T) => string, choices?: readonly string[]): Filter<T> {
  return ({ name, values }) => {
    const unknown = choices && values.find((value) => !choices.includes(value));
    if (unknown) {
      throw invalid(name, `Select a valid choice. ${unknown} is not one of the available choices.`);
    }
    return (row) => values.includes(textOf(row));
  };
}

export function parseFlag(value: string | null): boolean | undefined {
  if (/^(true|1)$/i.test(value ?? '')) return true;
  return /^(false|0)$/i.test(value ?? '') ? false : undefined;
}

export function byFlag<T>(flagOf: (row: T, call: Call) => boolean): Filter<T> {
  return ({ value, call }) => {
    const wanted = parseFlag(value);
    return (row) => wanted === undefined || flagOf(row, call) === wanted;
  };
}

export function byNumber<T>(numberOf: (row: T) => number): Filter<T> {
  return ({ name, value }) => {
    const wanted = Number(value);
    if (Number.isNaN(wanted)) throw invalid(name, 'Enter a number.');
    return (row) => numberOf(row) === wanted;
  };
}

export function byDay<T>(matches: (row: T, day: Day, call: Call) => boolean): Filter<T> {
  return ({ name, value, call }) => {
    if (!isDay(value)) throw invalid(name, 'Enter a valid date.');
    return (row) => matches(row, value, call);
  };
}

export function notBefore<T>(instantOf: (row: T) => number): Filter<T> {
  return ({ name, value, call }) => {
    const bound = instantIn(call, name, value);
    return (row) => instantOf(row) >= bound;
  };
}

export function notAfter<T>(instantOf: (row: T) => number): Filter<T> {
  return ({ name, value, call }) => {
    const bound = instantIn(call, name, value);
    return (row) => instantOf(row) <= bound;
  };
}

/** An older server ignores the parameter, as it does any that it does not know. */
export function addedIn<T>(version: ApiVersion, filter: Filter<T>): Filter<T> {
  return (parameter) => (parameter.call.site.isAtLeast(version) ? filter(parameter) : () => true);
}

export const changeFilters: Filters<Row> = {
  created: notBefore((row) => row.created),
  modified: notBefore((row) => row.modified),
  created_before: addedIn(
    '8.1',
    notAfter((row) => row.created),
  ),
  modified_before: addedIn(
    '8.1',
    notAfter((row) => row.modified),
  ),
};

export const nameFilters: Filters<{ name: string }> = {
  name: contains((row) => row.name),
  name_exact: exact((row) => row.name),
};
