// Slurm compares GrpTRESMins with usage that decays or is reset, so a limit caps no period by itself.
// This reads what each resource has used in the period of each of its limits.
import {
  ExplainedError,
  groupBy,
  MINUTE,
  type ComponentTerms,
  type Limits,
  type Month,
  type Resource,
} from 'waldur-site-agent/plugin';
import { addMonths, HOUR, lazy, messageOf, monthAt, monthRange } from '#internal';
import { Budgets } from '../budgets.js';
import type { Cluster } from '../cluster.js';
import { measureOf } from '../links.js';
import type { Remembered } from '../memory.js';
import type { AccountTree, Association } from '../tree.js';
import { Ledger } from '../usage/ledger.js';
import { Meter } from '../usage/meter.js';

/** Between readings, Slurm's own limit keeps an account from going far beyond it. */
const PRESENT_LIFETIME_MS = 10 * MINUTE;
const ENDED_LIFETIME_MS = 6 * HOUR;
const FAILURE_LIFETIME_MS = 5 * MINUTE;

const UNKNOWN: LimitState = { isUsedUp: undefined, reason: '' };
const OPEN: LimitState = { isUsedUp: false, reason: '' };

export class Spending {
  readonly #cluster: Cluster;
  readonly #meter: Meter;
  readonly #figures = new Map<string, Figures & { expiresAt: number }>();
  /** By month, when it is next tried after a failure. */
  readonly #retryAt = new Map<Month, number>();

  constructor(cluster: Cluster) {
    this.#cluster = cluster;
    this.#meter = new Meter(cluster);
  }

  /** It never throws, so that a pause does not depend on it. */
  async standings(resources: Resource[], tree: AccountTree): Promise<(of: Resource) => LimitState> {
    const { settings, context } = this.#cluster;
    try {
      if (!settings.enforce_limits || (await context.source.hasUsagePolicy())) return () => OPEN;
      const { limitPeriods: periods } = await context.source.offering();
      const present = monthAt(context.clock.now(), context.timeZone);
      const caps = new Map<string, Cap[]>();
      for (const resource of resources) {
        const account = tree.account(resource.backendId);
        if (!account || resource.createdAt === undefined) continue;
        const calendar = { present, created: monthAt(resource.createdAt, context.timeZone) };
        try {
          caps.set(resource.uuid, capsOf(this.#cluster, resource, account, periods, calendar));
        } catch (error) {
          // A damaged record has a finding of its own.
          if (!(error instanceof ExplainedError)) throw error;
        }
      }
      const figures = await this.#read(resources, caps, present);
      context.findings.end(['slurm-limits-unchecked']);
      return ({ uuid }) => {
        const own = caps.get(uuid);
        return own ? standingOf(own, present, (month) => figures.get(`${uuid} ${month}`)) : UNKNOWN;
      };
    } catch (error) {
      this.#warn(error);
      return () => UNKNOWN;
    }
  }

  /** By resource and month. Each month is read once, for all the resources that lack it. */
  async #read(resources: Resource[], caps: Map<string, Cap[]>, present: Month) {
    const { context } = this.#cluster;
    const now = context.clock.monotonic();
    if (resources.length > 1)
      for (const [key, { expiresAt }] of this.#figures)
        if (expiresAt <= now) this.#figures.delete(key);
    const found = new Map<string, Figures>();
    const lacking = resources.flatMap((resource) => {
      const { uuid, backendId } = resource;
      const own = caps.get(uuid) ?? [];
      const tres = own.map((cap) => cap.tres).sort();
      const [first] = own.map(({ earlier }) => earlier.until).sort();
      return (first ? monthRange(first, present) : []).flatMap((month) => {
        const measure = measureOf(this.#cluster, resource, month);
        const key = JSON.stringify([uuid, backendId, month, month < present, measure, tres]);
        const known = this.#figures.get(key);
        if (!known || known.expiresAt <= now)
          return { resource: { ...resource, measure }, month, tres, key };
        found.set(`${uuid} ${month}`, known);
        return [];
      });
    });
    const readLedger = lazy(() => Ledger.read(this.#cluster));
    for (const [month, some] of groupBy(lacking, (each) => each.month)) {
      const tres = [...new Set(some.flatMap((each) => each.tres))];
      const metered = some.map(({ resource }) => resource);
      const tallies = await this.#unlessFailing(month, async () =>
        this.#meter.read({ month, resources: metered, tres, ledger: await readLedger() }),
      );
      for (const { resource, key } of some) {
        const tally = tallies?.get(resource.uuid);
        if (!tally) continue;
        const { billed, doubts, fault } = tally;
        const minutes = tres.map(
          (name, index) => [name, billed.minutesAt(index).toNumber()] as const,
        );
        const isSettled = !fault && !doubts.has('open job') && !doubts.has('new QoS');
        const lifetime = isSettled && month < present ? ENDED_LIFETIME_MS : PRESENT_LIFETIME_MS;
        const expiresAt = context.clock.monotonic() + lifetime;
        const figures = { minutes: Object.fromEntries(minutes), isSettled, expiresAt };
        this.#figures.set(key, figures);
        found.set(`${resource.uuid} ${month}`, figures);
      }
    }
    return found;
  }

  #warn(error: unknown, month?: Month): void {
    this.#cluster.context.findings.report({
      code: 'slurm-limits-unchecked',
      subject: 'Usage is not checked against limits',
      text: `No account is closed or opened for its usage${month ? ` in ${month}` : ''} meanwhile. ${messageOf(error)}`,
      about: month ? [month] : [],
    });
  }

  /** A month that cannot be read holds up only the resources whose periods include it. */
  async #unlessFailing<T>(month: Month, read: () => Promise<T>): Promise<T | undefined> {
    const { clock, findings } = this.#cluster.context;
    if (clock.monotonic() < (this.#retryAt.get(month) ?? -Infinity)) return undefined;
    try {
      const result = await read();
      findings.end(['slurm-limits-unchecked'], month);
      return result;
    } catch (error) {
      this.#retryAt.set(month, clock.monotonic() + FAILURE_LIFETIME_MS);
      this.#warn(error, month);
      return undefined;
    }
  }
}

// Which limit of each TRES holds for an account, over which months, and whether it is used up.

/** One TRES's limit. `earlier` is what the record has of its period. */
interface Cap {
  tres: string;
  minutes: number;
  from: Month;
  earlier: { until: Month; minutes: number };
}

/** A resource's month. */
interface Figures {
  minutes: Limits;
  /** False if a later reading will find more. */
  isSettled: boolean;
}

export interface LimitState {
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
function capsOf(
  cluster: Cluster,
  resource: Resource,
  { limits: shown }: Association,
  periods: Record<string, string>,
  calendar: { created: Month; present: Month },
): Cap[] {
  const { memory, settings } = cluster;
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

function standingOf(
  caps: Cap[],
  present: Month,
  figuresOf: (month: Month) => Figures | undefined,
): LimitState {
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
