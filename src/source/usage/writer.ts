import type { WaldurClient } from '../../waldur/client.js';
import { isRefused, type Refused } from '../../waldur/errors.js';
import type { TotalRow } from '../../waldur/usage-rows.js';
import type { OfferingContext } from '../offering-context.js';
import type { ReportDates } from './report-dates.js';
import { monthTotalOf, newestFirst } from './month-total.js';
import type { PlanPeriods } from './plan-periods.js';
import { falls, writesTotal, type ComponentChange } from './component-change.js';
import { SharesWriter } from './shares.js';
import { TotalsWriter, type WriterParts } from './totals.js';

export interface UsageRefusal {
  change: ComponentChange;
  error: Refused;
}

/** A total that A accepted, and then showed as something else. */
export interface Mismatch {
  change: ComponentChange;
  rows: TotalRow[];
}

export interface WriteResult {
  /** The changes that the gate let through. */
  sent: ComponentChange[];
  refusedTotals: UsageRefusal[];
  refusedShares: UsageRefusal[];
  mismatches: Mismatch[];
  /** Whether usage-billed figures were stored where A will not invoice them. */
  lacksPlanPeriod: boolean;
}

/** Writes the totals and shares of one resource and month to A, and reads back what A invoices. */
export class UsageWriter {
  readonly #parts: WriterParts;
  readonly #shares: SharesWriter;

  constructor(waldur: WaldurClient, context: OfferingContext, dates: ReportDates) {
    this.#parts = { waldur, context, dates };
    this.#shares = new SharesWriter(waldur, context);
  }

  /** A component that A refuses does not stop the others. */
  async write(
    periods: PlanPeriods,
    changes: ComponentChange[],
    stored: TotalRow[],
  ): Promise<WriteResult> {
    const totals = new TotalsWriter(this.#parts, periods, stored);
    const refusedTotals: UsageRefusal[] = [];
    const refusedShares: UsageRefusal[] = [];
    const isAccepted = (change: ComponentChange) =>
      !refusedTotals.some((each) => each.change === change);
    const writeTotals = async (group: ComponentChange[]) =>
      refusedTotals.push(...(await collectRefusals(group, (part) => totals.write(part))));
    const rowCount = ({ type }: ComponentChange) => newestFirst(stored, type).length;

    // Waldur raises a total of 0 to the sum of its shares. A total whose row may become 0 is
    // therefore written after its shares, and any other before them.
    const newTotals = changes.filter(writesTotal);
    const emptied = newTotals.filter(
      (change) => falls(change.total) && (change.total.to.isZero() || rowCount(change) > 1),
    );
    await writeTotals(newTotals.filter((change) => !emptied.includes(change)));

    const withUsers = changes.filter((change) => change.users.size > 0 && isAccepted(change));
    const keepsItsRow = (change: ComponentChange) =>
      rowCount(change) === 1 && !change.isBilledByUsage && change.unfiled.length === 0;
    const rows = withUsers.every(keepsItsRow) ? stored : await totals.rows();
    for (const change of withUsers) {
      const [newest, ...older] = newestFirst(rows, change.type);
      if (!newest) continue;
      const write = () => this.#shares.write(periods.resourceMonth, change, [newest, ...older]);
      refusedShares.push(...(await collectRefusals([change], write)));
      if ([newest, ...older].some(({ usage }) => Number(usage) === 0)) totals.forgetRows();
    }
    await writeTotals(emptied);

    const mismatches: Mismatch[] = [];
    const isUncertain = (change: ComponentChange) => change.isBilledByUsage || falls(change.total);
    const toReadBack = changes.filter(isAccepted).filter(isUncertain);
    for (const change of toReadBack) {
      const mismatch = await mismatchOf(totals, change);
      if (!mismatch) continue;
      if (mismatch.rows.length > 1)
        refusedTotals.push(...(await collectRefusals([change], () => totals.clearSurplus(change))));
      const left = await mismatchOf(totals, change);
      if (left) mismatches.push(left);
    }
    const wasStored = newTotals.some((change) => change.isBilledByUsage && isAccepted(change));
    return {
      sent: changes,
      refusedTotals,
      refusedShares,
      mismatches,
      // From 8.1 a report creates the plan period that was missing, so A is asked again.
      lacksPlanPeriod: wasStored && !totals.hasPlanPeriod && !(await periods.coverMonth()),
    };
  }
}

/** Writes the changes together, and one by one if A refuses that. Returns what it refuses. */
async function collectRefusals(
  group: ComponentChange[],
  write: (group: ComponentChange[]) => Promise<void>,
): Promise<UsageRefusal[]> {
  const [change, ...others] = group;
  if (!change) return [];
  try {
    await write(group);
    return [];
  } catch (error) {
    if (!isRefused(error)) throw error;
    if (others.length === 0) return [{ change, error }];
  }
  const refusals: UsageRefusal[] = [];
  for (const each of group) refusals.push(...(await collectRefusals([each], write)));
  return refusals;
}

async function mismatchOf(
  totals: TotalsWriter,
  change: ComponentChange,
): Promise<Mismatch | undefined> {
  const rows = newestFirst(await totals.rows(), change.type);
  const shown = monthTotalOf(rows, change.isBilledByUsage);
  return shown?.isCertain && shown.amount.equals(change.total.to) ? undefined : { change, rows };
}
