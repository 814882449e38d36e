/**
 * After a plan switch a month has several rows, and their amounts alone do not tell what is
 * invoiced: 8.1 bills their sum, 7.9 the one that changed last. Every release bills the month's
 * total if that is what it was last sent, so each row's description records the figure sent, and
 * what it is made of.
 */
import type { Decimal } from 'decimal.js';
import { Exact, sumOf, ZERO } from '../backend/amounts.js';
import type { Amounts, Month } from '../backend/usage.js';
import { groupBy } from '../runtime/collections.js';
import type { WaldurClient } from '../waldur/client.js';
import { listTotals, type TotalRow } from '../waldur/usage-rows.js';
import type { ReportedComponent } from './components.js';

/** How a total differs from the month's own usage. */
export interface Adjustment {
  /** Negative for an excess that is taken off. */
  carried: { amount: Decimal; from: Month[] };
  waived: Decimal;
}

export interface Note extends Adjustment {
  total: Decimal;
  /** A row that is written without a plan period may miss the invoice, so later passes check it. */
  hasPlanPeriod: boolean;
  /** When it was sent, if its month may have ended by then. */
  sentAt?: number | undefined;
}

export const NO_ADJUSTMENT: Adjustment = { carried: { amount: ZERO, from: [] }, waived: ZERO };

const AMOUNT = String.raw`\d+\.\d\d`;
const DESCRIPTION = new RegExp(
  `^Total for the month: (?<total>-?${AMOUNT})` +
    `(, with (?<carried>${AMOUNT}) (?<way>carried over from|taken off for) (?<from>[-\\d]+( and [-\\d]+)*))?` +
    `(, after (?<waived>${AMOUNT}) waived by staff)?` +
    String.raw`(?<doubt> \(unconfirmed\))?( \(as of (?<at>[-\d]+ [:\d]+) UTC\))?$`,
);

export function describeTotal({ total, carried, waived, hasPlanPeriod, sentAt }: Note): string {
  const way = carried.amount.isNegative() ? 'taken off for' : 'carried over from';
  const at = sentAt && new Date(sentAt).toISOString().slice(0, 19).replace('T', ' ');
  return [
    `Total for the month: ${total.toFixed(2)}`,
    !carried.amount.isZero() &&
      `, with ${carried.amount.abs().toFixed(2)} ${way} ${carried.from.join(' and ')}`,
    !waived.isZero() && `, after ${waived.toFixed(2)} waived by staff`,
    !hasPlanPeriod && ' (unconfirmed)',
    at && ` (as of ${at} UTC)`,
  ]
    .filter(Boolean)
    .join('');
}

/** Reads back what `describeTotal` wrote. Undefined for a row that somebody else wrote. */
export function noteOn({ description }: TotalRow): Note | undefined {
  const { total, carried, way, from, waived, doubt, at } =
    DESCRIPTION.exec(description ?? '')?.groups ?? {};
  if (total === undefined) return undefined;
  return {
    total: new Exact(total),
    carried: from
      ? {
          amount: Exact.mul(carried ?? 0, way === 'taken off for' ? -1 : 1),
          from: from.split(' and '),
        }
      : NO_ADJUSTMENT.carried,
    waived: waived ? new Exact(waived) : NO_ADJUSTMENT.waived,
    hasPlanPeriod: doubt === undefined,
    sentAt: at ? Date.parse(`${at.replace(' ', 'T')}Z`) : undefined,
  };
}

export function newestFirst(rows: TotalRow[], type: string): TotalRow[] {
  return rows
    .filter((row) => row.type === type)
    .sort((a, b) => Date.parse(b.date) - Date.parse(a.date));
}

interface MonthTotal {
  amount: Decimal;
  /** False if the invoice may hold another figure. `amount` is then the highest row. */
  isCertain: boolean;
  /** That of the newest row. */
  note: Note | undefined;
}

/** What one component's rows on A come to. Undefined if there are none. */
export function monthTotalOf(rows: TotalRow[], isBilledByUsage: boolean): MonthTotal | undefined {
  const [newest] = newestFirst(rows, rows[0]?.type ?? '');
  if (!newest) return undefined;
  const note = noteOn(newest);
  const highest = Exact.max(...rows.map(({ usage }) => usage));
  if (!isBilledByUsage || rows.length === 1) return { amount: highest, isCertain: true, note };
  const sum = sumOf(rows);
  // Rows that come to less than was sent have been lowered with their invoice items.
  const isCertain =
    sum.lessThan(note?.total ?? NaN) || rows.some((row) => sum.equals(noteOn(row)?.total ?? NaN));
  return { amount: isCertain ? sum : highest, isCertain, note };
}

/** What A shows as one resource's totals for a month. */
export async function readTotals(
  source: WaldurClient,
  resource_uuid: string,
  month: Month,
  components: ReportedComponent[],
): Promise<Amounts> {
  const rows = await listTotals(source, month, { resource_uuid });
  const totals = [...groupBy(rows, ({ type }) => type)].map(([type, group]) => {
    const isBilledByUsage = components.some((each) => each.type === type && each.isBilledByUsage);
    return [type, monthTotalOf(group, isBilledByUsage)?.amount.toFixed(2) ?? '0'] as const;
  });
  return Object.fromEntries(totals);
}
