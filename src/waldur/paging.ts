import { CannotTell, isRefused, type Call } from './errors.js';

export const PAGE_SIZE = 300;
const MAX_PAGES = 5000;
const READINGS = 3;
/** Pages asked for at once. The host's limiter still decides how many are in flight. */
const WINDOW = 8;

export class IncompleteList extends CannotTell {}

export interface Page<Row> {
  call: Call;
  rows: Row[];
  /** From `X-Result-Count`, unless a proxy removed it. */
  total: number | undefined;
  hasNext: boolean;
}

/**
 * Waldur pages by offset, so rows can shift while a list is read.
 * - `exact` reads again until the pages add up.
 * - `growing` is for lists that never lose a row, where readings may be pooled until they do.
 * - `best-effort` is for lists that only say where to look.
 */
type Completeness = 'exact' | 'growing' | 'best-effort';

export interface PagingOptions {
  /** `exact` by default. */
  completeness?: Completeness | undefined;
  /** A longer list is an error, which costs only its first page. */
  maxPages?: number | undefined;
}

/** Holds the rows of a list as its pages come. A row that comes again replaces its earlier copy. */
export interface RowStore<Row> {
  add(rows: Row[]): void;
  countDistinct(): number;
}

export class DistinctRows<Row> implements RowStore<Row> {
  readonly #rows = new Map<string, Row>();

  constructor(readonly identify: (row: Row) => string) {}

  add(rows: Row[]): void {
    for (const row of rows) this.#rows.set(this.identify(row), row);
  }

  countDistinct(): number {
    return this.#rows.size;
  }

  all(): Row[] {
    return [...this.#rows.values()];
  }
}

interface Paging<Row, Store> extends PagingOptions {
  readPage: (page: number) => Promise<Page<Row>>;
  newStore: () => Store;
}

/** Pages are asked for by number. `Link` is never followed, as it may name another host. */
export async function readAllPages<Row, Store extends RowStore<Row>>(
  paging: Paging<Row, Store>,
): Promise<Store> {
  const { completeness = 'exact', newStore } = paging;
  const pooled = completeness === 'growing' ? newStore() : undefined;
  for (let reading = 1; ; reading++) {
    const store = pooled ?? newStore();
    const totals = new Set<number>();
    let received = 0;
    const { call, shrank } = await readOnce(paging, (page) => {
      if (page.total !== undefined) totals.add(page.total);
      received += page.rows.length;
      store.add(page.rows);
    });
    if (completeness === 'best-effort') return store;
    const expected = totals.size > 0 ? Math.max(...totals) : received;
    const isSteady = completeness === 'growing' || (totals.size <= 1 && !shrank);
    const distinct = store.countDistinct();
    if (isSteady && distinct >= expected) return store;
    if (reading === READINGS) {
      const detail = `Its pages do not add up: ${distinct} different rows of ${expected}.`;
      throw new IncompleteList(call, detail, { mayHaveActed: false });
    }
  }
}

async function readOnce<Row>(
  { readPage, maxPages = MAX_PAGES }: Paging<Row, unknown>,
  take: (page: Page<Row>) => void,
): Promise<{ call: Call; shrank: boolean }> {
  const first = await readPage(1);
  const { call, total, rows } = first;
  take(first);
  // The server may allow smaller pages than we asked for.
  let last = total !== undefined && rows.length > 0 ? Math.ceil(total / rows.length) : 1;
  if (first.hasNext) last = Math.max(last, 2);
  let shrank = false;

  // Each page is handed over in its turn, so that its rows need not outlive the pages after it.
  const asked: Promise<Page<Row> | undefined>[] = [];
  for (let next = 2; next <= last || asked.length > 0;) {
    if (last > maxPages) {
      throw new CannotTell(call, `The list has more than ${maxPages} pages.`, {
        mayHaveActed: false,
      });
    }
    while (next <= last && asked.length < WINDOW) {
      const page = readPage(next++).catch(pastTheEnd);
      // If an earlier page fails, nobody waits for this one.
      page.catch(() => undefined);
      asked.push(page);
    }
    const page = await asked.shift();
    if (page) take(page);
    else shrank = true;
    if (asked.length === 0 && page?.hasNext && page.rows.length > 0) last++;
  }
  return { call, shrank };
}

function pastTheEnd(error: unknown): undefined {
  if (!isRefused(error, 404)) throw error;
}
