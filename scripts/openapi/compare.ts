import {
  dereference,
  flatten,
  jsonSchemaOf,
  type Document,
  type Marked,
  type Operation,
  type Schema,
} from './document.js';

export interface Comparison {
  differences: string[];
  /** Items of ours that came after the compared release. */
  tooNew: string[];
}

type Direction = 'request' | 'reply';

/** Lists what `ours` uses and the Waldur release described by `theirs` lacks or has otherwise. */
export function compareContracts(ours: Document, theirs: Document): Comparison {
  const result: Comparison = { differences: [], tooNew: [] };
  const differs = (where: string, what: string) => result.differences.push(`${where}: ${what}`);

  function isPresent<T>(where: string, item: Marked, published: T | undefined): published is T {
    const since = item['x-since'];
    if (!since) differs(where, 'has no x-since');
    if (published !== undefined) return true;
    if (since && isLater(since, theirs.info.version)) result.tooNew.push(`${where} (${since})`);
    else if (!item['x-differs']) differs(where, 'is missing');
    return false;
  }

  function compareSchemas(where: string, mine: Schema, other: Schema, direction: Direction) {
    const used = flatten(ours, mine);
    const published = flatten(theirs, other);
    if (used['x-differs']) return;
    if (!typesAgree(used.type, published.type)) {
      differs(where, `is ${String(published.type)}, not ${String(used.type)}`);
      return;
    }
    if (direction === 'reply' && used.type && published.nullable && !used.nullable) {
      differs(where, 'may be null');
    }
    if (direction === 'request') {
      for (const value of used.enum ?? []) {
        if (published.enum?.includes(value) === false) differs(where, `refuses ${String(value)}`);
      }
      for (const name of published.required ?? []) {
        if (!used.required?.includes(name)) differs(`${where}.${name}`, 'is required');
      }
    }
    if (used.items && published.items) {
      compareSchemas(where, used.items, published.items, direction);
    }
    for (const [name, field] of Object.entries(used.properties ?? {})) {
      const match = published.properties?.[name];
      if (isPresent(`${where}.${name}`, field, match)) {
        compareSchemas(`${where}.${name}`, field, match, direction);
      }
    }
  }

  function compareParameters(where: string, used: Operation, published: Operation) {
    const known = (published.parameters ?? []).map((item) => dereference(theirs, item));
    for (const parameter of (used.parameters ?? []).map((item) => dereference(ours, item))) {
      const label = `${where} parameter ${parameter.name}`;
      const match = known.find((item) => item.name === parameter.name && item.in === parameter.in);
      if (isPresent(label, parameter, match) && !parameter['x-differs']) {
        compareSchemas(label, parameter.schema ?? {}, match.schema ?? {}, 'request');
      }
    }
  }

  function comparePayloads(where: string, used: Operation, published: Operation) {
    const body = jsonSchemaOf(used.requestBody) ?? {};
    compareSchemas(`${where} body`, body, jsonSchemaOf(published.requestBody) ?? {}, 'request');
    for (const [status, response] of Object.entries(used.responses)) {
      const match = published.responses[status];
      if (!match) differs(where, `does not answer ${status}`);
      else {
        const reply = jsonSchemaOf(response) ?? {};
        compareSchemas(`${where} reply`, reply, jsonSchemaOf(match) ?? {}, 'reply');
      }
    }
  }

  for (const [path, operations] of Object.entries(ours.paths)) {
    for (const [method, used] of Object.entries(operations)) {
      const where = `${method.toUpperCase()} ${path}`;
      const published = theirs.paths[path]?.[method];
      if (!isPresent(where, used, published)) continue;
      compareParameters(where, used, published);
      if (!used['x-differs']) comparePayloads(where, used, published);
    }
  }
  return result;
}

function typesAgree(used: string | undefined, published: string | undefined): boolean {
  if (!used || !published) return true;
  return used === published || (used === 'number' && published === 'integer');
}

/** A server that does not state its release is taken for the newest, so that nothing is excused. */
function isLater(since: string, release: string): boolean {
  const isStated = /^[1-9]\d*\.\d+/.test(release);
  return isStated && since.localeCompare(release, 'en', { numeric: true }) > 0;
}
