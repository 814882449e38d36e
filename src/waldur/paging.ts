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

export interface Listing<Row> extends PagingOptions {
  /** A row that comes again under the same id replaces its earlier copy. */
  identify: (row: Row) => string;
  /** For a `growing` list: the rows of earlier readings by their id, to which this one adds. */
  pool?: Map<string, Row> | undefined;
}

interface Paging<Row> extends Listing<Row> {
  readPage: (page: number) => Promise<Page<Row>>;
}

/** Pages are asked for by number. `Link` is never followed, as it may name another host. */
export async function readAllPages<Row>(paging: Paging<Row>): Promise<Row[]> {
  const { completeness = 'exact', identify, pool = new Map<string, Row>() } = paging;
  for (let reading = 1; ; reading++) {
    const rows = completeness === 'growing' ? pool : new Map<string, Row>();
    const totals = new Set<number>();
    let received = 0;
    const { call, shrank } = await readOnce(paging, (page) => {
      if (page.total !== undefined) totals.add(page.total);
      received += page.rows.length;
      for (const row of page.rows) rows.set(identify(row), row);
    });
    const expected = totals.size > 0 ? Math.max(...totals) : received;
    const isSteady = completeness === 'growing' || (totals.size <= 1 && !shrank);
    if (completeness === 'best-effort' || (isSteady && rows.size >= expected))
      return [...rows.values()];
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
