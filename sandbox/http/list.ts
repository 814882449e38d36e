import { invalid, notFound } from '../model/refusal.js';
import type { Site } from '../model/site.js';
import type { Call, Reply } from './call.js';
import type { Filters } from './filters.js';
import { type Selection, selectingRenderer, type View } from './view.js';

const DEFAULT_PAGE_SIZE = 10;
const MAX_PAGE_SIZE = 300;
/** Shorter lists are worked out for every page, so they always show direct edits of the state. */
const MIN_CACHED_ROWS = 1000;
const MAX_CACHED_LISTS = 16;

export interface List<T> {
  view: View<T>;
  isVisible?: (call: Call, row: T) => boolean;
  filters?: Filters<T>;
  /** The values that `o` takes, each also with a leading `-`. */
  sortKeys?: Record<string, (row: T) => string | number>;
  /** Without one, rows come in order of creation. */
  defaultOrder?: string;
  selection?: Selection;
  /** Grows whenever the list may have changed. By default, with any write to the site. */
  revision?: (site: Site) => number;
}

function sort<T>(call: Call, list: List<T>, rows: T[]): T[] {
  if (!list.sortKeys) return rows;
  const asked = call.url.searchParams.get('o') ?? '';
  const terms = (asked === '' ? list.defaultOrder : asked)?.split(',') ?? [];
  // Sorting is stable, so sorting by the last term first leaves ties in order of creation.
  for (const term of terms.toReversed()) {
    const name = term.replace(/^-/, '');
    const keyOf = Object.hasOwn(list.sortKeys, name) ? list.sortKeys[name] : undefined;
    if (!keyOf) throw invalid('o', `Select a valid choice. ${term} is not one of the choices.`);
    const sign = term === name ? 1 : -1;
    rows.sort((left, right) => {
      const [a, b] = [keyOf(left), keyOf(right)];
      return a === b ? 0 : a < b ? -sign : sign;
    });
  }
  return rows;
}

function select<T>(call: Call, list: List<T>, candidates: Iterable<T>): T[] {
  const tests = Object.entries(list.filters ?? {}).flatMap(([name, filter]) => {
    const values = call.url.searchParams.getAll(name).filter((value) => value !== '');
    const value = values.at(-1);
    return value === undefined ? [] : [filter({ name, value, values, call })];
  });
  const rows: T[] = [];
  for (const row of candidates) {
    if (tests.every((test) => test(row)) && (list.isVisible?.(call, row) ?? true)) rows.push(row);
  }
  return sort(call, list, rows);
}

const caches = new WeakMap<Site, Map<string, { revision: number; rows: unknown[] }>>();

/** The first page of a long list does the work, and later ones reuse it until something changes. */
function selectOnce<T>(
  call: Call,
  list: List<T>,
  candidates: Iterable<T>,
  page: number,
  firstUrl: string,
): T[] {
  const { site, user, token } = call;
  const cache = caches.get(site) ?? new Map<string, { revision: number; rows: unknown[] }>();
  const key = `${token?.key ?? user.uuid} ${firstUrl}`;
  const revision = list.revision?.(site) ?? site.revision;
  const cached = cache.get(key);
  if (page > 1 && cached?.revision === revision) return cached.rows as T[];

  const rows = select(call, list, candidates);
  cache.delete(key);
  if (rows.length >= MIN_CACHED_ROWS) caches.set(site, cache.set(key, { revision, rows }));
  const [oldest] = cache.keys();
  if (oldest && cache.size > MAX_CACHED_LISTS) cache.delete(oldest);
  return rows;
}

function pageUrl(call: Call, page: number): string {
  const { origin, pathname, searchParams } = call.url;
  const query = new URLSearchParams(searchParams);
  if (page === 1) query.delete('page');
  else query.set('page', String(page));
  query.sort();
  return origin + pathname + (query.size > 0 ? `?${query.toString()}` : '');
}

function linkHeader(call: Call, page: number, last: number, firstUrl: string): string {
  return Object.entries({ first: 1, prev: page - 1, next: page + 1, last })
    .filter(([, target]) => target >= 1 && target <= last)
    .map(([rel, target]) => `<${target === 1 ? firstUrl : pageUrl(call, target)}>; rel="${rel}"`)
    .join(', ');
}

export function paginate<T>(call: Call, list: List<T>, candidates: Iterable<T>): Reply {
  const query = call.url.searchParams;
  const askedSize = Number(query.get('page_size'));
  const isUsable = Number.isInteger(askedSize) && askedSize > 0;
  const size = isUsable ? Math.min(askedSize, MAX_PAGE_SIZE) : DEFAULT_PAGE_SIZE;
  const page = query.get('page') ? Number(query.get('page')) : 1;

  const firstUrl = pageUrl(call, 1);
  const rows = selectOnce(call, list, candidates, page, firstUrl);
  const last = Math.max(1, Math.ceil(rows.length / size));
  if (!Number.isInteger(page) || page < 1 || page > last) throw notFound('Invalid page.');
  const renderRow = selectingRenderer(call, list.view, list.selection ?? 'or-everything');
  return {
    status: 200,
    body: rows.slice((page - 1) * size, page * size).map(renderRow),
    headers: {
      'X-Result-Count': String(rows.length),
      Link: linkHeader(call, page, last, firstUrl),
    },
  };
}
