import type { Decimal } from 'decimal.js';
import { Exact, sumOf } from '../../backend/amounts.js';
import type { WaldurClient } from '../../waldur/client.js';
import { listTotals, type TotalRow } from '../../waldur/usage-rows.js';
import { isAboutDate, type ReportDates } from './report-dates.js';
import { describeTotal, newestFirst, NO_ADJUSTMENT, noteOn } from './month-total.js';
import type { PlanPeriods } from './plan-periods.js';
import { movesInvoice, type ComponentChange } from './component-change.js';
import { roomUnder } from './ceilings.js';
import { mayHaveEnded } from './months.js';
import { isRefused } from '../../waldur/errors.js';
import { chargesFor } from '../../waldur/charges.js';
import { readInvoices } from './invoices.js';
import type { OfferingContext } from '../offering-context.js';

const ZERO = new Exact(0);
const CLEARED = {
  amount: '0.00',
  description: describeTotal({ ...NO_ADJUSTMENT, total: ZERO, hasPlanPeriod: true }),
};

interface Entry {
  type: string;
  amount: string;
  description: string;
}

export interface WriterParts {
  waldur: WaldurClient;
  context: OfferingContext;
  dates: ReportDates;
}

/** Writes the totals of one resource and month to A. */
export class TotalsWriter {
  readonly #waldur: WaldurClient;
  readonly #context: OfferingContext;
  readonly #dates: ReportDates;
  readonly #periods: PlanPeriods;
  readonly #stored: TotalRow[];
  #rows: TotalRow[] | undefined;
  /** Stays true unless A was asked, and has no plan period for the month. */
  hasPlanPeriod = true;

  constructor({ waldur, context, dates }: WriterParts, periods: PlanPeriods, stored: TotalRow[]) {
    this.#waldur = waldur;
    this.#context = context;
    this.#dates = dates;
    this.#periods = periods;
    this.#stored = stored;
    this.#rows = stored;
  }

  /** The month's rows, read again if anything was written since they were last read. */
  async rows(): Promise<TotalRow[]> {
    const { month, resourceUuid } = this.#periods.resourceMonth;
    return (this.#rows ??= await listTotals(this.#waldur, month, { resource_uuid: resourceUuid }));
  }

  forgetRows(): void {
    this.#rows = undefined;
  }

  async write(changes: ComponentChange[]): Promise<void> {
    const billed = changes.filter(({ isBilledByUsage }) => isBilledByUsage);
    const rowsOf = ({ type }: ComponentChange) => newestFirst(this.#stored, type);
    if (billed.some((change) => !rowsOf(change).some((row) => noteOn(row)?.hasPlanPeriod)))
      this.hasPlanPeriod = await this.#periods.coverMonth();

    // 7.9 would keep an unfiled row beside the new one and show the usage twice, so it is cleared
    // first.
    for (const row of changes.flatMap(({ unfiled }) => unfiled)) await this.#clear(row);

    // A updates an invoice only when a row's amount changes, so a figure that it already has is
    // first set to 0.
    const repeated = billed.filter(
      (change) =>
        movesInvoice(change) &&
        !change.hasOverage &&
        !change.total.to.isZero() &&
        rowsOf(change).some((row) => change.total.to.equals(row.usage)),
    );
    if (repeated.length > 0) await this.#put(repeated, ZERO);
    const prepaid = billed.filter((change) => change.hasOverage && rowsOf(change).length > 0);
    const others = changes.filter((change) => !prepaid.includes(change));
    if (others.length > 0) await this.#putUnderCeiling(others);
    for (const change of prepaid) await this.#putPrepaid(change);
  }

  /**
   * A counts the figure that a report replaces against the component's ceiling, unless that is 0. A
   * total that does not fit even then is written as far as it fits, and counts as refused.
   */
  async #putUnderCeiling(changes: ComponentChange[]): Promise<void> {
    try {
      await this.#put(changes);
    } catch (error) {
      const [change, ...others] = changes;
      const isAboutCeiling = isRefused(error, 400) && error.detail.includes('exceeds limit');
      if (!isAboutCeiling || !change?.ceiling || others.length > 0) throw error;
      const { type, total, ceiling } = change;
      const room = await roomUnder(this.#waldur, ceiling, this.#periods.resourceMonth, type);
      const amount = Exact.min(total.to, room);
      const fitsWhole = amount.equals(total.to);
      if (fitsWhole || amount.greaterThan(total.from ?? 0)) await this.#replace(change, amount);
      if (!fitsWhole) throw error;
    }
  }

  /** Puts the old figure back if A refuses the new one. */
  async #replace(change: ComponentChange, amount: Decimal): Promise<void> {
    const [old] = newestFirst(this.#stored, change.type);
    if (old) await this.#put([change], ZERO);
    try {
      await this.#put([change], amount);
    } catch (error) {
      if (!old) throw error;
      const { type, description = '' } = old;
      await this.#sendLatest([
        { type, amount: (change.total.from ?? ZERO).toFixed(2), description },
      ]);
      throw error;
    }
  }

  /**
   * A adds up the rows of a prepaid component, and never takes back overage that it has invoiced.
   * The lowest amount that may be right therefore goes first, and a higher one only if it was short.
   */
  async #putPrepaid(change: ComponentChange): Promise<void> {
    const { type, total } = change;
    const send = (amount: Decimal) =>
      this.#sendLatest([{ ...this.#entry(change), amount: Exact.max(0, amount).toFixed(2) }]);
    const earlier = await this.#periods.underEarlierPeriods(newestFirst(this.#stored, type));
    await send(total.to.minus(sumOf(earlier)));
    const rows = newestFirst(await this.rows(), type);
    if (sumOf(rows).lessThan(total.to)) await send(total.to.minus(sumOf(rows.slice(1))));
  }

  /**
   * Corrects rows that add up to more than the month's total, as they do on 7.9 after a plan
   * switch.
   */
  async clearSurplus(change: ComponentChange): Promise<void> {
    const { type, total, isBilledByUsage } = change;
    const remainder = isBilledByUsage ? await this.#remainderOf(change) : undefined;
    if (remainder) {
      const whole = this.#entry(change);
      await this.#sendLatest([{ ...whole, amount: remainder.toFixed(2) }]);
      return;
    }
    // On 7.9, clearing an old row empties the invoice. The total is set to 0 first, so that after a
    // crash here the next pass sees a difference and sends it again.
    if (isBilledByUsage) await this.#put([change], ZERO);
    const most = isBilledByUsage ? ZERO : total.to;
    for (const row of newestFirst(await this.rows(), type))
      if (most.lessThan(row.usage)) await this.#clear(row);
    await this.#put([change]);
  }

  /**
   * Some servers invoice the newest row on top of the earlier plans' rows, and ignore corrections
   * to those. For such a server this is the total less the earlier rows; for others it is
   * undefined.
   */
  async #remainderOf({ type, total }: ComponentChange): Promise<Decimal | undefined> {
    const [newest, ...earlier] = newestFirst(await this.rows(), type);
    if (!newest || total.to.isZero() || !total.to.equals(newest.usage)) return undefined;
    const { month, projectUuid, resourceUuid } = this.#periods.resourceMonth;
    const resource = { uuid: resourceUuid, project: { uuid: projectUuid } };
    const itemsOf = await readInvoices(this.#context, month, [resource], this.#waldur);
    const items = chargesFor(itemsOf?.(resourceUuid) ?? [], type).map(({ quantity }) => quantity);
    const billsEachRow =
      items.length > 1 && Exact.sum(...items).equals(sumOf([newest, ...earlier]));
    return billsEachRow ? Exact.max(0, total.to.minus(sumOf(earlier))) : undefined;
  }

  #put(changes: ComponentChange[], instead?: Decimal): Promise<void> {
    return this.#sendLatest(changes.map((change) => this.#entry(change, instead)));
  }

  #entry({ type, total, adjustment, isBilledByUsage }: ComponentChange, instead?: Decimal): Entry {
    const now = this.#context.clock.now();
    const isLate = isBilledByUsage && mayHaveEnded(this.#periods.resourceMonth.month, now);
    const amount = instead ?? total.to;
    const description = describeTotal({
      ...adjustment,
      total: amount,
      hasPlanPeriod: this.hasPlanPeriod || !isBilledByUsage,
      sentAt: isLate ? now : undefined,
    });
    return { type, amount: amount.toFixed(2), description };
  }

  /** Sends to the month's latest plan period, with earlier dates if A refuses the first. */
  async #sendLatest(usages: Entry[]): Promise<void> {
    const dates = this.#dates.toTry(this.#periods.resourceMonth.month);
    for (const [index, date] of dates.entries()) {
      try {
        await this.#send({ date, usages });
        return;
      } catch (error) {
        if (!isAboutDate(error) || index === dates.length - 1) throw error;
      }
    }
  }

  /** Sets one row to 0. If A refuses the row's date, the row stays, and reading back reports it. */
  async #clear(row: TotalRow): Promise<void> {
    const plan_period = await this.#periods.periodOf(row);
    const needsDate = !plan_period || this.#dates.areNeededFor(this.#periods.resourceMonth.month);
    if (needsDate && row.date === '') return;
    const date = needsDate ? row.date : undefined;
    try {
      await this.#send({ plan_period, date, usages: [{ type: row.type, ...CLEARED }] });
    } catch (error) {
      if (!isAboutDate(error)) throw error;
    }
  }

  async #send(report: {
    plan_period?: string | undefined;
    date: string | undefined;
    usages: Entry[];
  }): Promise<void> {
    await this.#waldur.write('post', '/api/marketplace-component-usages/set_usage/', {
      body: { resource: this.#periods.resourceMonth.resourceUuid, ...report },
    });
    this.forgetRows();
    this.#periods.forget();
  }
}
