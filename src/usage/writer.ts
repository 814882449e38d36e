import type { Decimal } from 'decimal.js';
import { Exact, sumOf, ZERO } from '../backend/amounts.js';
import type { Month } from '../backend/usage.js';
import type { OfferingContext } from '../offering/context.js';
import { isSurelyIn, mayHaveEnded } from '../offering/months.js';
import { chargesFor } from '../waldur/charges.js';
import { isRefused, type Refused } from '../waldur/errors.js';
import { listTotals, type TotalRow } from '../waldur/usage-rows.js';
import { falls, movesInvoice, writesTotal, type ComponentChange } from './compare.js';
import { datesToTry, isAboutDate } from './dates.js';
import { readInvoices } from './invoices.js';
import { describeTotal, monthTotalOf, newestFirst, NO_ADJUSTMENT, noteOn } from './month-total.js';
import type { ResourceMonth } from './plan-periods.js';
import type { SharesWriter } from './shares.js';

const CLEARED = {
  amount: '0.00',
  description: describeTotal({ ...NO_ADJUSTMENT, total: ZERO, hasPlanPeriod: true }),
};

/** The months that share a ceiling get the same name. */
const CEILING_PERIODS: Record<string, (month: Month) => string> = {
  quarterly: (month) => `${month.slice(0, 4)} ${Math.ceil(Number(month.slice(5)) / 3)}`,
  annual: (month) => month.slice(0, 4),
  total: () => '',
};

interface Entry {
  type: string;
  amount: string;
  description: string;
}

type Refusals = Map<ComponentChange, Refused>;

export interface WriteResult {
  /** The changes that the gate let through. */
  sent: ComponentChange[];
  /** A change whose new total was accepted counts as made, even if A refused one of its shares. */
  made: ComponentChange[];
  refusedTotals: Refusals;
  refusedShares: Refusals;
  /** The totals that A accepted, and then showed as these rows. */
  mismatches: Map<ComponentChange, TotalRow[]>;
  /** Whether usage-billed figures were stored where A will not invoice them. */
  lacksPlanPeriod: boolean;
}

/** Writes the totals and shares of one resource and month to A, and reads back what A invoices. */
export class UsageWriter {
  readonly #context: OfferingContext;
  readonly #shares: SharesWriter;
  readonly #where: ResourceMonth;
  /** The month's totals as they were compared. */
  readonly #stored: TotalRow[];
  #rows: TotalRow[] | undefined;
  /** Stays true unless A was asked, and has no plan period for the month. */
  #hasPlanPeriod = true;

  constructor(
    context: OfferingContext,
    shares: SharesWriter,
    where: ResourceMonth,
    stored: TotalRow[],
  ) {
    this.#context = context;
    this.#shares = shares;
    this.#where = where;
    this.#stored = this.#rows = stored;
  }

  /** A component that A refuses does not stop the others. */
  async write(changes: ComponentChange[]): Promise<WriteResult> {
    const refusedTotals: Refusals = new Map();
    const refusedShares: Refusals = new Map();
    const isAccepted = (change: ComponentChange) => !refusedTotals.has(change);
    const writeTotals = (group: ComponentChange[]) =>
      collectRefusals(refusedTotals, group, (part) => this.#writeTotals(part));
    const rowCount = (change: ComponentChange) => this.#storedOf(change).length;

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
    const rows = withUsers.every(keepsItsRow) ? this.#stored : await this.#readRows();
    for (const change of withUsers) {
      const [newest, ...older] = newestFirst(rows, change.type);
      if (!newest) continue;
      const write = () => this.#shares.write(this.#where, change, [newest, ...older]);
      await collectRefusals(refusedShares, [change], write);
      if ([newest, ...older].some(({ usage }) => Number(usage) === 0)) this.#rows = undefined;
    }
    await writeTotals(emptied);

    const mismatches = new Map<ComponentChange, TotalRow[]>();
    const isUncertain = (change: ComponentChange) => change.isBilledByUsage || falls(change.total);
    for (const change of changes.filter(isAccepted).filter(isUncertain)) {
      const mismatch = await this.#mismatchOf(change);
      if (!mismatch) continue;
      if (mismatch.length > 1)
        await collectRefusals(refusedTotals, [change], () => this.#clearSurplus(change));
      const left = await this.#mismatchOf(change);
      if (left) mismatches.set(change, left);
    }
    const wasStored = newTotals.some((change) => change.isBilledByUsage && isAccepted(change));
    return {
      sent: changes,
      made: changes.filter(
        (change) => isAccepted(change) && (writesTotal(change) || !refusedShares.has(change)),
      ),
      refusedTotals,
      refusedShares,
      mismatches,
      // From 8.1 a report creates the plan period that was missing, so A is asked again.
      lacksPlanPeriod: wasStored && !this.#hasPlanPeriod && !(await this.#where.hasPlanPeriod()),
    };
  }

  /** The component's rows, if they do not come to its total. */
  async #mismatchOf(change: ComponentChange): Promise<TotalRow[] | undefined> {
    const rows = newestFirst(await this.#readRows(), change.type);
    const shown = monthTotalOf(rows, change.isBilledByUsage);
    return shown?.isCertain && shown.amount.equals(change.total.to) ? undefined : rows;
  }

  async #writeTotals(changes: ComponentChange[]): Promise<void> {
    const billed = changes.filter(({ isBilledByUsage }) => isBilledByUsage);
    if (billed.some((change) => !this.#storedOf(change).some((row) => noteOn(row)?.hasPlanPeriod)))
      this.#hasPlanPeriod = await this.#where.hasPlanPeriod();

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
        this.#storedOf(change).some((row) => change.total.to.equals(row.usage)),
    );
    if (repeated.length > 0) await this.#put(repeated, ZERO);
    const prepaid = billed.filter(
      (change) => change.hasOverage && this.#storedOf(change).length > 0,
    );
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
      const amount = Exact.min(total.to, await this.#roomUnder(ceiling, type));
      const fitsWhole = amount.equals(total.to);
      if (fitsWhole || amount.greaterThan(total.from ?? 0)) await this.#replace(change, amount);
      if (!fitsWhole) throw error;
    }
  }

  /** What the other months of a ceiling's period leave for this one. */
  async #roomUnder({ amount, period }: { amount: number; period: string }, type: string) {
    const { resource, month } = this.#where;
    const periodOf = CEILING_PERIODS[period];
    if (!periodOf) return new Exact(amount);
    const all = await listTotals(this.#context.source, undefined, { resource_uuid: resource.uuid });
    const others = all.filter((row) => {
      const own = row.billing_period.slice(0, 7);
      return row.type === type && own !== month && periodOf(own) === periodOf(month);
    });
    return Exact.max(0, Exact.sub(amount, sumOf(others)));
  }

  /** Puts the old figure back if A refuses the new one. */
  async #replace(change: ComponentChange, amount: Decimal): Promise<void> {
    const [old] = this.#storedOf(change);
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
    const send = (amount: Decimal) => this.#putPart(change, amount);
    const earlier = await this.#where.underEarlierPeriods(this.#storedOf(change));
    await send(total.to.minus(sumOf(earlier)));
    const rows = newestFirst(await this.#readRows(), type);
    if (sumOf(rows).lessThan(total.to)) await send(total.to.minus(sumOf(rows.slice(1))));
  }

  /**
   * Corrects rows that add up to more than the month's total, as they do on 7.9 after a plan
   * switch.
   */
  async #clearSurplus(change: ComponentChange): Promise<void> {
    const { type, total, isBilledByUsage } = change;
    const remainder = isBilledByUsage ? await this.#remainderOf(change) : undefined;
    if (remainder) return this.#putPart(change, remainder);
    // On 7.9, clearing an old row empties the invoice. The total is set to 0 first, so that after a
    // crash here the next pass sees a difference and sends it again.
    if (isBilledByUsage) await this.#put([change], ZERO);
    const most = isBilledByUsage ? ZERO : total.to;
    for (const row of newestFirst(await this.#readRows(), type))
      if (most.lessThan(row.usage)) await this.#clear(row);
    await this.#put([change]);
  }

  /**
   * Some servers invoice the newest row on top of the earlier plans' rows, and ignore corrections
   * to those. For such a server this is the total less the earlier rows; for others it is
   * undefined.
   */
  async #remainderOf({ type, total }: ComponentChange): Promise<Decimal | undefined> {
    const [newest, ...earlier] = newestFirst(await this.#readRows(), type);
    if (!newest || total.to.isZero() || !total.to.equals(newest.usage)) return undefined;
    const { month, resource } = this.#where;
    const itemsOf = await readInvoices(this.#context, month, [resource]);
    const items = chargesFor(itemsOf?.(resource.uuid) ?? [], type).map(({ quantity }) => quantity);
    const billsEachRow =
      items.length > 1 && Exact.sum(...items).equals(sumOf([newest, ...earlier]));
    return billsEachRow ? total.to.minus(sumOf(earlier)) : undefined;
  }

  #put(changes: ComponentChange[], instead?: Decimal): Promise<void> {
    return this.#sendLatest(changes.map((change) => this.#entry(change, instead)));
  }

  /** Sends a part of the total, with the description of the whole. */
  #putPart(change: ComponentChange, amount: Decimal): Promise<void> {
    return this.#sendLatest([{ ...this.#entry(change), amount: Exact.max(0, amount).toFixed(2) }]);
  }

  #entry({ type, total, adjustment, isBilledByUsage }: ComponentChange, instead?: Decimal): Entry {
    const now = this.#context.clock.now();
    const isLate = isBilledByUsage && mayHaveEnded(this.#where.month, now);
    const amount = instead ?? total.to;
    const description = describeTotal({
      ...adjustment,
      total: amount,
      hasPlanPeriod: this.#hasPlanPeriod || !isBilledByUsage,
      sentAt: isLate ? now : undefined,
    });
    return { type, amount: amount.toFixed(2), description };
  }

  /** Sends to the month's latest plan period, with earlier dates if A refuses the first. */
  async #sendLatest(usages: Entry[]): Promise<void> {
    const dates = datesToTry(this.#where, this.#context.clock.now());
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
    const plan_period = await this.#where.periodOf(row);
    const needsDate = !plan_period || !isSurelyIn(this.#where.month, this.#context.clock.now());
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
    await this.#context.source.write('post', '/api/marketplace-component-usages/set_usage/', {
      body: { resource: this.#where.resource.uuid, ...report },
    });
    this.#rows = undefined;
    this.#where.forgetPeriods();
  }

  #storedOf({ type }: ComponentChange): TotalRow[] {
    return newestFirst(this.#stored, type);
  }

  /** The month's rows, read again if anything was written since they were last read. */
  async #readRows(): Promise<TotalRow[]> {
    const { month, resource } = this.#where;
    const filter = { resource_uuid: resource.uuid };
    return (this.#rows ??= await listTotals(this.#context.source, month, filter));
  }
}

/** Writes the changes together, and one by one if A refuses that. Adds what it refuses to `refusals`. */
async function collectRefusals(
  refusals: Refusals,
  group: ComponentChange[],
  write: (group: ComponentChange[]) => Promise<void>,
): Promise<void> {
  const [change, ...others] = group;
  if (!change) return;
  try {
    await write(group);
  } catch (error) {
    if (!isRefused(error)) throw error;
    if (others.length === 0) refusals.set(change, error);
    else for (const each of group) await collectRefusals(refusals, [each], write);
  }
}
