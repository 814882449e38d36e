// Which limit of each TRES holds for an account, over which months, and whether it is used up.
import type { ComponentTerms, Limits, Month, Resource } from 'waldur-site-agent/plugin';
import { addMonths, monthAt, monthRange } from '#internal';
import { Budgets } from '../budgets.js';
import type { Cluster } from '../cluster.js';
import type { Remembered } from '../memory.js';
import type { Association } from '../tree.js';

/** One TRES's limit. `earlier` is what the record has of its period. */
export interface Cap {
  tres: string;
  minutes: number;
  from: Month;
  earlier: { until: Month; minutes: number };
}

/** A resource's month. */
export interface Figures {
  minutes: Limits;
  /** False if a later reading will find more. */
  isSettled: boolean;
}

export interface Standing {
  /** Undefined while that cannot be told. */
  isUsedUp: boolean | undefined;
  /** Names the limits that are used up. */
  reason: string;
  /** Set if the record should take this in, so that older months need never be read again. */
  spent?: Remembered['spent'];
}

const numberOf = (month: Month) => Number(month.slice(5));

/** The first month of the present period, as A bills a component with this `limit_period`. */
function periodStart(
  { accountingType }: ComponentTerms,
  period: string | undefined,
  { created, present }: { created: Month; present: Month },
): Month {
  if (accountingType === 'one' || period === 'total') return created;
  // A year's limit is invoiced in the month of the order. A cap on usage goes by the calendar.
  const yearStart = accountingType === 'limit' ? numberOf(created) : 1;
  const elapsed = {
    quarterly: (numberOf(present) - 1) % 3,
    annual: (numberOf(present) - yearStart + 12) % 12,
  }[period ?? ''];
  const start = addMonths(present, -(elapsed ?? 0));
  return start > created ? start : created;
}

/** Throws for a damaged record. */
export function capsOf(
  cluster: Cluster,
  resource: Resource & { createdAt: number },
  { limits: shown }: Association,
  { periods, present }: { periods: Record<string, string>; present: Month },
): Cap[] {
  const { context, memory, settings } = cluster;
  const calendar = { present, created: monthAt(resource.createdAt, context.timeZone) };
  const budgets = Budgets.of(cluster, resource);
  const ordered = budgets.ordered(resource, 'limit', 'one');
  const onA = 'limits' in ordered ? ordered.limits : {};
  const { spent } = memory.of(resource);
  return Object.keys({ ...onA, ...shown }).flatMap((tres): Cap[] => {
    const components = budgets.componentsIn(tres);
    const followsA =
      settings.limit_sync_direction === 'a_to_b' ||
      components.some(([, { accountingType }]) => accountingType === 'one');
    const minutes = (followsA ? onA[tres] : undefined) ?? shown[tres] ?? onA[tres];
    const [from] = components
      .map(([type, terms]) => periodStart(terms, periods[type], calendar))
      .sort();
    // Slurm itself refuses a TRES whose limit is 0, and the account's others stay usable.
    if (!minutes || !from) return [];
    const earlier = spent?.[tres]?.from === from ? spent[tres] : { until: from, minutes: 0 };
    return [{ tres, minutes, from, earlier }];
  });
}

export function standingOf(
  caps: Cap[],
  present: Month,
  figuresOf: (month: Month) => Figures | undefined,
): Standing {
  const sumOf = (cap: Cap, last: Month) => {
    const months = monthRange(cap.earlier.until, last).map(figuresOf);
    return {
      cap,
      minutes: months.reduce(
        (sum, each) => sum + (each?.minutes[cap.tres] ?? 0),
        cap.earlier.minutes,
      ),
      isSettled: months.every((each) => each?.isSettled),
    };
  };
  const sums = caps.map((cap) => sumOf(cap, present));
  const usedUp = sums.filter(({ cap, minutes }) => minutes >= cap.minutes).map(({ cap }) => cap);
  const isSure = usedUp.length > 0 || sums.every(({ isSettled }) => isSettled);
  const limits = usedUp.map(({ tres, minutes, from }) => `${tres}=${minutes} since ${from}`);

  // Last month's records may still be corrected.
  const until = addMonths(present, -1);
  const older = caps
    .filter(({ from }) => from < until)
    .map((cap) => sumOf(cap, addMonths(until, -1)));
  const isDue =
    older.some(({ cap }) => cap.earlier.until < until) && older.every(({ isSettled }) => isSettled);
  const spent = older.map(
    ({ cap: { tres, from }, minutes }) => [tres, { from, until, minutes }] as const,
  );
  return {
    isUsedUp: isSure ? usedUp.length > 0 : undefined,
    reason: `Its jobs have used up the limit of ${limits.join(', and that of ')}.`,
    spent: isDue ? Object.fromEntries(spent) : undefined,
  };
}
