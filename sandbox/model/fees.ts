/**
 * The invoice items for limits and fees. A resource notes its terms as they change, and the items
 * are worked out from those notes when somebody first reads its invoices.
 */
import { Decimal } from 'decimal.js';
import { billingOf, priceOf } from './catalog.js';
import { addInvoiceItem, endOf, limitPeriodOf } from './invoices.js';
import type { Component, InvoiceItem, Plan, Resource, Terms } from './rows.js';
import type { Site } from './site.js';
import { addDays, addMonths, DAY, type Day, dayIn, firstOfMonth, monthsBetween } from './time.js';

/** Call it after a change to a resource's state, plan or limits. */
export function noteTerms(resource: Resource, at: number, isActivation = false): void {
  const { state, plan, limits } = resource;
  // Recurring charges run in every other state, so also while a resource is erred.
  const isBilled = state !== 'Creating' && state !== 'Terminated';
  resource.charges.history.push({ at, plan, limits: { ...limits }, isBilled, isActivation });
}

type Occasion = 'creation' | 'switch' | 'new month';
type Span = Pick<InvoiceItem, 'start' | 'end'>;

/** One component of a resource, under the terms of one moment. */
interface Charge {
  site: Site;
  resource: Resource;
  component: Component;
  plan: Plan;
  at: number;
  month: Day;
  limit: Decimal;
}

function chargesUnder(site: Site, resource: Resource, { plan, limits }: Terms, at: number) {
  if (!plan) return [];
  const month = site.billingPeriodOf(at);
  return resource.offering.components.map((component): Charge => {
    const limit = Decimal.max(0, limits[component.type] ?? 0).div(component.factor ?? 1);
    return { site, resource, component, plan, at, month, limit };
  });
}

const billing = ({ site, component, plan }: Charge) => billingOf(site, component, plan);
const localDay = (site: Site, instant: number) => dayIn(site.settings.time_zone, instant);
const restOfMonth = ({ site, at, month }: Charge): Span => ({ start: at, end: endOf(site, month) });
const daysIn = ({ start, end }: Span) => Math.max(0, Math.ceil((end - start) / DAY));

function add(charge: Charge, quantity: Decimal.Value, fields: Partial<InvoiceItem> = {}): void {
  const { site, resource, component, plan, month: billing_period } = charge;
  const item = { resource, component, plan, billing_period, ...restOfMonth(charge), ...fields };
  resource.charges.fees.push(addInvoiceItem(site, { ...item, quantity: String(quantity) }));
}

/** The quarter, the year since the resource's anniversary, or the month. */
function limitSpan(charge: Charge): Span {
  const { site, resource, month } = charge;
  const period = limitPeriodOf(billing(charge));
  if (period === 'annual') {
    const born = localDay(site, resource.created);
    const years = Math.floor(monthsBetween(born, month) / 12);
    const after = (count: number) =>
      site.midnightOf(addMonths(born, 12 * count)) + resource.created - site.midnightOf(born);
    const passed =
      after(years) > charge.at && charge.at > site.midnightOf(month) ? years - 1 : years;
    return { start: after(passed), end: after(passed + 1) - 1000 };
  }
  const months = period === 'quarterly' ? 3 : 1;
  const first = addMonths(month, -((Number(month.slice(5, 7)) - 1) % months));
  return { start: site.midnightOf(first), end: endOf(site, first, months) };
}

/** Limit × days on a plan by the day, and otherwise the average over the days. */
function quantityOfLimits(item: Pick<InvoiceItem, 'unit' | 'limit_periods'>): string {
  const { unit, limit_periods } = item;
  const total = Decimal.sum(...limit_periods.map((each) => Decimal.mul(each.limit, daysIn(each))));
  const days = limit_periods.reduce((sum, each) => sum + daysIn(each), 0);
  return (unit === 'day' ? total : total.div(Math.max(1, days))).toDecimalPlaces(10).toFixed();
}

function addLimit(charge: Charge, span: Span): void {
  if (charge.limit.isZero()) return;
  const limit_periods = [{ ...span, limit: charge.limit.toFixed() }];
  const fields = { ...span, unit: charge.plan.unit, limit_periods };
  add(charge, quantityOfLimits(fields), fields);
}

const itemsOf = ({ resource, component }: Charge) =>
  resource.charges.fees.filter((item) => item.component === component && !item.credit);

/** A total limit is charged once. After that each rise is charged, and each cut refunded. */
function chargeTotal(charge: Charge): void {
  const rest = itemsOf(charge).reduce(
    (left, { quantity, unit_price }) =>
      Number(unit_price) < 0 ? left.plus(quantity) : left.minus(quantity),
    charge.limit,
  );
  const unit_price = priceOf(charge.plan, charge.component).mul(Decimal.sign(rest)).toFixed();
  if (!rest.isZero()) add(charge, rest.abs(), { unit_price });
}

function openLimit(charge: Charge, occasion: Occasion): void {
  const period = limitPeriodOf(billing(charge));
  if (period === 'total') {
    if (occasion === 'creation') chargeTotal(charge);
    return;
  }
  const span = period === 'month' ? restOfMonth(charge) : limitSpan(charge);
  // A resource that starts in a later month of its quarter or year is not charged for the rest of it.
  if (charge.site.billingPeriodOf(span.start) === charge.month) addLimit(charge, span);
}

function quantityOfFixed(site: Site, unit: string, span: Span): Decimal {
  if (unit === 'day') return new Decimal(daysIn(span));
  const month = site.billingPeriodOf(span.start);
  const monthDays = (Date.parse(addMonths(month, 1)) - Date.parse(month)) / DAY;
  return Decimal.min(1, daysIn(span) / monthDays).toDecimalPlaces(2, Decimal.ROUND_UP);
}

/** A month that has begun counts in full. */
function prepaidMonths({ site, resource: { end_date }, at }: Charge): number {
  if (!end_date) return 1;
  const today = localDay(site, at);
  const months = monthsBetween(today, end_date);
  return addMonths(today, months) < end_date ? months + 1 : months;
}

function open(charge: Charge, occasion: Occasion): void {
  const { site, component, plan } = charge;
  const { billing_type, is_prepaid } = billing(charge);
  const amount = plan.quotas[component.type] ?? 0;
  if (billing_type === 'limit') openLimit(charge, occasion);
  else if (billing_type === 'fixed') {
    const unit_price = priceOf(plan, component).mul(amount).toFixed();
    const { unit } = plan;
    add(charge, quantityOfFixed(site, unit, restOfMonth(charge)), { unit, unit_price });
  } else if (billing_type === 'one' && occasion === 'creation')
    add(charge, is_prepaid ? charge.limit.mul(prepaidMonths(charge)) : amount);
  else if (billing_type === 'few' && occasion === 'switch') add(charge, amount);
}

function changeLimit(charge: Charge, former: Decimal): void {
  const { component, plan, limit } = charge;
  const { billing_type, is_prepaid } = billing(charge);
  if (billing_type === 'one' && is_prepaid && charge.resource.end_date) {
    const change = limit.minus(former);
    const unit_price = priceOf(plan, component).mul(Decimal.sign(change)).toFixed();
    add(charge, change.abs().mul(prepaidMonths(charge)), { unit_price });
  } else if (billing_type === 'limit') {
    if (limitPeriodOf(billing(charge)) === 'total') chargeTotal(charge);
    else amendLimit(charge, former);
  }
}

/** A rise counts from the start of its day, and a cut from the next day. */
function amendLimit(charge: Charge, former: Decimal): void {
  const { site, plan, limit } = charge;
  // The item of a quarter or a year is amended on the invoice of its first month, even a final one.
  const item = itemsOf(charge).findLast((each) => each.plan === plan && each.end >= charge.at);
  const last = item?.limit_periods.at(-1);
  if (!item || !last) {
    addLimit(charge, limitSpan(charge));
    return;
  }
  const day = addDays(localDay(site, charge.at), limit.lessThan(former) ? 1 : 0);
  const start = site.midnightOf(day);
  item.limit_periods.push({ start, end: last.end, limit: limit.toFixed() });
  last.end = start - 1000;
  item.quantity = quantityOfLimits(item);
}

/** A fixed fee shrinks to the days used. A limit does so only on a plan by the day. */
function endItems(site: Site, resource: Resource, end: number): void {
  const monthEnd = endOf(site, site.billingPeriodOf(end));
  for (const item of resource.charges.fees.filter((each) => each.end === monthEnd)) {
    item.end = end;
    const last = item.limit_periods.at(-1);
    if (last) last.end = end;
    if (last && item.unit === 'day') item.quantity = quantityOfLimits(item);
    else if (item.component.billing_type === 'fixed')
      item.quantity = quantityOfFixed(site, item.unit, item).toFixed();
  }
}

function applyTerms(site: Site, resource: Resource, terms: Terms, former: Terms | undefined): void {
  const charges = chargesUnder(site, resource, terms, terms.at);
  if (terms.isActivation) for (const charge of charges) open(charge, 'creation');
  if (!former?.isBilled) return;
  if (!terms.isBilled || terms.plan !== former.plan) {
    endItems(site, resource, terms.at);
    if (terms.isBilled) for (const charge of charges) open(charge, 'switch');
    return;
  }
  const before = chargesUnder(site, resource, former, terms.at);
  charges.forEach((charge, index) => {
    const limit = before[index]?.limit;
    if (limit && !limit.equals(charge.limit)) changeLimit(charge, limit);
  });
}

/** Brings a resource's items for limits and fees up to the present. */
export function chargeFees(site: Site, resource: Resource): void {
  const { charges } = resource;
  const openMonthsUntil = (instant: number) => {
    const terms = charges.history[charges.termsCharged - 1];
    const last = site.billingPeriodOf(instant);
    charges.monthCharged ??= last;
    while (charges.monthCharged < last) {
      charges.monthCharged = firstOfMonth(addMonths(charges.monthCharged, 1));
      if (!terms?.isBilled) continue;
      const at = site.midnightOf(charges.monthCharged);
      for (const charge of chargesUnder(site, resource, terms, at)) open(charge, 'new month');
    }
  };
  for (const terms of charges.history.slice(charges.termsCharged)) {
    openMonthsUntil(terms.at);
    applyTerms(site, resource, terms, charges.history[charges.termsCharged - 1]);
    charges.termsCharged++;
  }
  openMonthsUntil(site.now());
}
