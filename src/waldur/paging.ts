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
export type Completeness = 'exact' | 'growing' | 'best-effort';

export interface Paging<Row> {
  readPage: (page: number) => Promise<Page<Row>>;
  identify: (row: Row) => string;
  completeness: Completeness;
  maxPages?: number | undefined;
}

/** Pages are asked for by number. `Link` is never followed, as it may name another host. */
export async function readAllPages<Row>(paging: Paging<Row>): Promise<Row[]> {
  const { completeness, identify } = paging;
  const rows = new Map<string, Row>();
  for (let reading = 1; ; reading++) {
    if (completeness !== 'growing') rows.clear();
    const totals = new Set<number>();
    let received = 0;
    const { call, shrank } = await readOnce(paging, (page) => {
      if (page.total !== undefined) totals.add(page.total);
      received += page.rows.length;
      for (const row of page.rows) rows.set(identify(row), row);
    });
    const expected = totals.size > 0 ? Math.max(...totals) : received;
    const isSteady = completeness === 'growing' || (totals.size <= 1 && !shrank);
    if (completeness === 'best-effort' || (isSteady && rows.size >= expected)) {
      return [...rows.values()];
    }
    if (reading === READINGS) {
      const detail = `Its pages do not add up: ${rows.size} different rows of ${expected}.`;
      throw new IncompleteList(call, detail, { mayHaveActed: false });
    }
  }
}

async function readOnce<Row>(
  { readPage, maxPages = MAX_PAGES }: Paging<Row>,
  take: (page: Page<Row>) => void,
): Promise<{ call: Call; shrank: boolean }> {
  const first = await readPage(1);
  const { call, total, rows } = first;
  take(first);
  // The server may allow smaller pages than we asked for.
  let last = total !== undefined && rows.length > 0 ? Math.ceil(total / rows.length) : 1;
  if (first.hasNext) last = Math.max(last, 2);
  let shrank = false;

  for (let next = 2; next <= last;) {
    if (last > maxPages) {
      throw new CannotTell(call, `The list has more than ${maxPages} pages.`, {
        mayHaveActed: false,
      });
    }
    const numbers = Array.from({ length: Math.min(WINDOW, last - next + 1) }, () => next++);
    const pages = await Promise.all(numbers.map((page) => readPage(page).catch(pastTheEnd)));
    for (const page of pages) {
      if (page) take(page);
      else shrank = true;
    }
    const latest = pages.at(-1);
    if (next > last && latest?.hasNext && latest.rows.length > 0) last++;
  }
  return { call, shrank };
}

function pastTheEnd(error: unknown): undefined {
  if (!isRefused(error, 404)) throw error;
}
