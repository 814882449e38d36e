/** Sets the two sides' figures for one resource next to each other. Nothing here reads or writes. */
import type { Decimal } from 'decimal.js';
import { Exact, roundUsage, ZERO } from '../../backend/amounts.js';
import {
  carriedInto,
  carriedOutOf,
  entryOf,
  formerUsage,
  type Books,
} from '../../backend/books.js';
import type { ComponentMap } from '../../backend/components.js';
import type { Resource } from '../../backend/model.js';
import type { Bill, Month, OwnUsage, ResourceUsage } from '../../backend/usage.js';
import type { Charge, ChargeKind } from '../../waldur/charges.js';

/**
 * `carried` and `waived` are differences that the resource's books explain. `unknown` is a figure
 * that should have been compared and could not be read.
 */
export type Verdict = 'agrees' | 'carried' | 'waived' | 'differs' | 'unknown' | 'not compared';

/** What is known of one resource in one month. */
export interface Facts {
  month: Month;
  hasEnded: boolean;
  /** Set if A invoices usage in other units than it is reported in. */
  isConvertedOnA: boolean;
  resource: Resource;
  /** A's components, with the way in which the resource's plan charges for each. */
  components: { type: string; unit: string; kind: ChargeKind; isConfigured: boolean }[];
  mapping: ComponentMap;
  books: Books | undefined;
  /** `unknown` if the backend lacks the resource, and `unreported` if the offering has no backend for usage. */
  usage: ResourceUsage | 'failed' | 'unknown' | 'unreported';
  /** Undefined if A's invoices cannot be read. */
  charges: Charge[] | undefined;
  /** Undefined if the backend has no invoices, or they cannot be read. */
  bill: Bill | undefined;
}

/** Quantities are in A's units. A figure is undefined where it is not known, or has no meaning. */
export interface Line {
  resource: Resource;
  component: string;
  unit: string;
  kind: ChargeKind;
  backendUsage: OwnUsage[];
  used?: Decimal | undefined;
  carriedIn?: Decimal | undefined;
  carriedOut?: Decimal | undefined;
  waived?: Decimal | undefined;
  /** The quantity that A should invoice. */
  due?: Decimal | undefined;
  invoiced?: Decimal | undefined;
  charges: Charge[];
  backendCharges: Charge[];
  price?: Decimal | undefined;
  backendPrice?: Decimal | undefined;
  margin?: Decimal | undefined;
  verdict: Verdict;
}

type Slot = Pick<Line, 'component' | 'unit' | 'kind' | 'charges' | 'backendCharges'>;

/** The kinds of charge that stand for a component as a whole, as opposed to an extra. */
const MAIN_KINDS: ChargeKind[] = ['usage', 'limit', 'prepaid'];

const quantityOf = (charges: Charge[]) =>
  charges.reduce((sum, { quantity }) => sum.plus(quantity), ZERO);

export const priceOf = (charges: Charge[]) =>
  charges.reduce((sum, { price }) => sum.plus(price), ZERO);

const targetsOf = ({ mapping }: Facts, type: string) =>
  mapping.targetsOf(type).map(([target]) => target);

export function linesOf(facts: Facts): Line[] {
  const slots = slotsOf(facts);
  const lines = slots.map((slot): Line => {
    const price = facts.charges && priceOf(slot.charges);
    const backendPrice = facts.bill && priceOf(slot.backendCharges);
    const main = slots.filter(
      ({ component, kind }) => component === slot.component && MAIN_KINDS.includes(kind),
    );
    const usage = main[0] === slot ? usageOf(facts, slot) : undefined;
    return {
      ...slot,
      resource: facts.resource,
      backendUsage: [],
      ...usage,
      invoiced: facts.charges && slot.kind !== 'credit' ? quantityOf(slot.charges) : undefined,
      price,
      backendPrice,
      margin: backendPrice && price?.minus(backendPrice),
      // After a switch between a plan by usage and one by limit, neither item shows the whole month.
      ...(main.length > 1 ? { verdict: 'not compared' } : judge(facts, slot, usage)),
    };
  });
  return lines.filter(saysAnything);
}

function saysAnything({ verdict, charges, backendCharges, used, carriedIn, due }: Line): boolean {
  const hasFigure = [used, carriedIn, due].some((figure) => figure?.isZero() === false);
  return hasFigure || verdict === 'unknown' || charges.length + backendCharges.length > 0;
}

/** One slot for each component and kind of charge. Every item of either side is in exactly one. */
function slotsOf(facts: Facts): Slot[] {
  const slots: Slot[] = [];
  const slotFor = (type: string, kind: ChargeKind) => {
    const component = kind === 'credit' ? '' : type;
    const found = slots.find((each) => each.component === component && each.kind === kind);
    const unit = facts.components.find((each) => each.type === component)?.unit ?? '';
    const slot = found ?? { component, unit, kind, charges: [], backendCharges: [] };
    if (!found) slots.push(slot);
    return slot;
  };
  const { charges = [], components, bill } = facts;
  for (const { type, kind } of components) {
    const kinds = charges.filter((each) => each.type === type).map((each) => each.kind);
    // The month's items tell how it was charged, even if the plan has been switched since.
    const charged = MAIN_KINDS.filter((each) => kinds.includes(each));
    for (const each of charged.length > 0 ? charged : [kind]) slotFor(type, each);
  }
  const ofComponents = [...slots];
  for (const charge of charges) slotFor(charge.type, charge.kind).charges.push(charge);
  for (const charge of bill?.charges ?? []) {
    const sources = ofComponents.filter(
      ({ component }) =>
        charge.kind !== 'credit' && targetsOf(facts, component).includes(charge.type),
    );
    const slot = sources.find(({ kind }) => kind === charge.kind) ?? sources[0];
    (slot ?? slotFor(charge.type, charge.kind)).backendCharges.push(charge);
  }
  return slots;
}

/** `used` is undefined if the backend cannot tell. */
function usageOf(facts: Facts, { component }: Slot) {
  const { month, books, usage, resource } = facts;
  const entry = entryOf(books, month, component);
  const reading = typeof usage === 'string' ? undefined : usage;
  const isWhole = reading && !reading.isPartial && !reading.isLowerBound;
  const read = isWhole ? (reading.totals[component] ?? 0) : reading?.totals[component];
  const fresh =
    read === undefined
      ? undefined
      : Exact.max(
          0,
          roundUsage(read).plus(formerUsage(books, resource.backendId, month, component)),
        );
  // The books remember a figure that the backend has since lost, such as that of purged jobs.
  const remembered =
    entry && !isWhole && usage !== 'failed' ? Exact.max(entry.used, fresh ?? 0) : undefined;
  const targets = targetsOf(facts, component);
  return {
    backendUsage: reading?.inOwnUnits?.filter(({ type }) => targets.includes(type)) ?? [],
    used: remembered ?? fresh,
    carriedIn: carriedInto(books, month, component).amount,
    carriedOut: carriedOutOf(entry),
    waived: new Exact(entry?.waived ?? 0),
  };
}

type Judgement = Pick<Line, 'verdict' | 'due'>;

function judge(facts: Facts, slot: Slot, usage: ReturnType<typeof usageOf> | undefined): Judgement {
  if (slot.kind === 'usage' && usage) return judgeUsage(facts, slot, usage);
  if (!facts.charges) return { verdict: 'unknown' };
  const isOrdered = slot.kind === 'limit' || slot.kind === 'prepaid';
  return isOrdered ? judgeLimit(facts, slot) : { verdict: 'not compared' };
}

function judgeUsage(facts: Facts, slot: Slot, figures: ReturnType<typeof usageOf>): Judgement {
  const { used, carriedIn, carriedOut, waived } = figures;
  const { usage, components, charges } = facts;
  const isOurs =
    components.some(({ type, isConfigured }) => type === slot.component && isConfigured) ||
    (typeof usage !== 'string' && slot.component in usage.totals);
  if (usage === 'unreported' || !isOurs || facts.isConvertedOnA) return { verdict: 'not compared' };
  if (!used) return { verdict: 'unknown' };
  const net = used.plus(carriedIn).minus(carriedOut).minus(waived);
  // An excess is taken off only down to 0. When the month ends, the rest must be carried on.
  const due = facts.hasEnded ? net : Exact.max(0, net);
  if (!charges) return { verdict: 'unknown', due };
  const invoiced = quantityOf(slot.charges);
  if (!invoiced.equals(due)) {
    const mayBeMore = typeof usage !== 'string' && usage.isLowerBound && invoiced.greaterThan(due);
    return mayBeMore ? { verdict: 'unknown' } : { verdict: 'differs', due };
  }
  if (!carriedIn.isZero() || !carriedOut.isZero()) return { verdict: 'carried', due };
  return { verdict: waived.isZero() ? 'agrees' : 'waived', due };
}

const daysOf = (charges: Charge[]) => charges.reduce((sum, { days = 0 }) => sum + days, 0);

/** The limit that items charge for over so many days, so that a plan by the day compares with one by the month. */
function limitChargedBy(charges: Charge[], days = daysOf(charges)): Decimal {
  return charges.reduce(
    (sum, { quantity, limitUnits = 1, days: own }) =>
      sum.plus(Exact.mul(quantity, limitUnits).div(own ? days : 1)),
    ZERO,
  );
}

/** A limit is compared in the backend's units, where it may have been cut to a whole number. */
function judgeLimit(facts: Facts, { component, kind, charges }: Slot): Judgement {
  const { bill, mapping, components } = facts;
  const charged = (all: Charge[] | undefined, type: string) =>
    (all ?? []).filter((each) => each.type === type && each.kind === kind);
  const shares = mapping
    .targetsOf(component)
    .filter(([type]) => bill?.kindOf(type) === kind || charged(bill?.charges, type).length > 0);
  if (shares.length === 0) return { verdict: 'not compared' };

  const orderedOn = (target: string) =>
    components.flatMap(({ type }) =>
      mapping
        .targetsOf(type)
        .filter(([each]) => each === target)
        .map(([, factor]) => limitChargedBy(charged(facts.charges, type)).times(factor)),
    );
  const days = daysOf(charges);
  const [shortfall = ZERO] = shares.flatMap(([target, factor]) => {
    // Where both sides charge by the day, a day that only one of them charges for is a difference.
    const gap = limitChargedBy(charged(bill?.charges, target), days || undefined)
      .minus(Exact.sum(0, ...orderedOn(target)))
      .toDecimalPlaces(4);
    return gap.greaterThan(-1) && gap.lessThanOrEqualTo(0) ? [] : gap.div(factor);
  });
  const due = quantityOf(charges).plus(shortfall.times(Math.max(1, days)));
  return { verdict: shortfall.isZero() ? 'agrees' : 'differs', due: Exact.max(0, due) };
}
