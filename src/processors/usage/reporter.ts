import type { Resource } from '../../backend/model.js';
import type {
  Month,
  ResourceUsage,
  UsageBackend,
  UsageQuery,
  UsageReading,
} from '../../backend/usage.js';
import { Cache } from '../../engine/cache.js';
import { HOUR, MINUTE } from '../../engine/clock.js';
import { eachAtOnce } from '../../engine/each.js';
import type { OfferingContext } from '../../source/offering-context.js';
import { hasSurelyEnded, isSurelyIn } from '../../source/usage/months.js';
import type { ComponentChange } from '../../source/usage/component-change.js';
import type { PlanPeriods, ResourceMonth } from '../../source/usage/plan-periods.js';
import { isAboutDate } from '../../source/usage/report-dates.js';
import { exceedsUserLimit } from '../../source/usage/shares.js';
import { SourceUsage, type ReportedComponent } from '../../source/usage/source-usage.js';
import type { UsageRefusal } from '../../source/usage/writer.js';
import { ExplainedError } from '../../telemetry/errors.js';
import type { TotalRow, UsageRows } from '../../waldur/usage-rows.js';
import { compareUsage, lowersAnything, type UsageChanges, type UsagePolicy } from './compare.js';
import { describeChange } from './describe-change.js';
import type { MonthInStep, UsageInStep } from './in-step.js';
import { UsageWarnings } from './warnings.js';

export interface ReporterOptions {
  backend: UsageBackend;
  /** The component types in the config. */
  configured: string[];
  policy: UsagePolicy;
  timeZone: string;
  /** The cases in which A may refuse a date without that counting as a failure. */
  expects: ('closed months' | 'the turn of a month')[];
  /** Set when an order waits for the report. */
  isUrgent?: boolean;
  /** Shared by an offering's reporters, so that each one's writes are known to the next pass. */
  inStep?: UsageInStep | undefined;
}

interface Comparison extends UsageChanges {
  wanted: ResourceUsage;
  stored: TotalRow[];
  periods: PlanPeriods;
  /** Whether A has usage-billed figures that it cannot invoice. */
  lacksPlanPeriod: boolean;
}

interface MonthRun {
  stopping?: AbortSignal;
  /** Leaves out the resources that were found in step, and have not changed since. */
  skipsUnchanged?: boolean;
  /** Wraps the work on one resource, to take its lock or to catch its errors. */
  guard?: (resource: Resource, write: () => Promise<void>) => Promise<void>;
  /** Asked once the changes are known, and before any is written. */
  mayWrite?: (resource: Resource, changes: ComponentChange[]) => Promise<boolean>;
}

const TURN_OF_MONTH_MS = 48 * HOUR;
/** Above this many resources the two sides are read in turn, so that only one's rows are in memory. */
const MANY_RESOURCES = 2000;

/** Brings one month on A in step with the backend, for any set of resources. */
export class UsageReporter {
  readonly #context: OfferingContext;
  readonly #options: ReporterOptions;
  readonly #onA: SourceUsage;
  readonly #warnings: UsageWarnings;
  readonly #components: Cache<ReportedComponent[]>;
  /** By month: the customers and components whose invoices A has closed. */
  readonly #closed = new Map<Month, Set<string>>();

  constructor(context: OfferingContext, options: ReporterOptions) {
    this.#context = context;
    this.#options = options;
    this.#onA = new SourceUsage(context, options);
    this.#warnings = new UsageWarnings(context.log);
    this.#components = new Cache(context.clock, MINUTE);
  }

  /** Returns the number of figures that A refused. */
  async report(
    month: Month,
    resources: Resource[],
    {
      stopping,
      skipsUnchanged = false,
      guard = (_, write) => write(),
      mayWrite = () => Promise.resolve(true),
    }: MonthRun = {},
  ): Promise<number> {
    if (resources.length === 0) return 0;
    const components = await this.#reportedComponents();
    const { inStep } = this.#options;
    const known = skipsUnchanged ? inStep?.open(month, components) : undefined;
    const { toCompare, compare } = known?.coversMostOf(resources)
      ? await this.#readChanged(month, resources, known)
      : { toCompare: resources, compare: await this.#read(month, resources) };
    let refused = 0;
    const reportOne = async (resource: Resource) => {
      known?.doubt(resource);
      let comparison = await compare(resource);
      if (!comparison) return;
      if (needsNothing(comparison)) known?.confirm(resource, comparison.wanted);
      for (const change of comparison.heldBack)
        this.#warnings.heldBack(comparison.periods.resourceMonth, resource.name, change);
      // A reading may be stale or have missed a row, so it is repeated before any figure is lowered.
      if (lowersAnything(comparison)) {
        comparison = await (await this.#read(month, [resource]))(resource);
      }
      if (!comparison || !(await mayWrite(resource, comparison.changes))) return;
      try {
        const count = await this.#write(resource, comparison);
        refused += count;
      } finally {
        if (comparison.changes.length > 0) inStep?.noteWrite(month, resource);
      }
    };
    const { workers, clock } = this.#context;
    const pace = { workers, stopping, clock };
    await eachAtOnce(toCompare, pace, (resource) => guard(resource, () => reportOne(resource)));
    return refused;
  }

  async #read(month: Month, resources: Resource[]) {
    const components = await this.#reportedComponents();
    const onBackend = this.#options.backend.read(queryOf(month, resources, components));
    if (resources.length > MANY_RESOURCES) await onBackend;
    const [usageOf, rowsOf] = await Promise.all([
      onBackend,
      this.#onA.read(
        month,
        resources.map(({ uuid }) => uuid),
      ),
    ]);
    return this.#comparer(month, components, usageOf, rowsOf);
  }

  /** Reads the backend's totals, then its shares where those changed, then A where anything did. */
  async #readChanged(month: Month, resources: Resource[], known: MonthInStep) {
    const { backend } = this.#options;
    const { components } = known;
    const totalsOf = await backend.readTotals?.(queryOf(month, resources, components));
    const toRead = totalsOf
      ? resources.filter((resource) => !known.hasTotals(resource, totalsOf))
      : resources;
    const usageOf: UsageReading =
      toRead.length > 0 ? await backend.read(queryOf(month, toRead, components)) : () => undefined;
    const toCompare = toRead.filter((resource) => !known.renew(resource, usageOf));
    const uuids = toCompare.map(({ uuid }) => uuid);
    const rowsOf = await this.#onA.read(month, uuids, resources.length);
    return { toCompare, compare: this.#comparer(month, components, usageOf, rowsOf) };
  }

  #comparer(
    month: Month,
    components: ReportedComponent[],
    usageOf: UsageReading,
    rowsOf: (resourceUuid: string) => UsageRows,
  ) {
    const { policy } = this.#options;
    const isBilledByUsage = (type: string) =>
      components.some((each) => each.type === type && each.isBilledByUsage);
    return async (resource: Resource): Promise<Comparison | undefined> => {
      const wanted = usageOf(resource);
      if (!wanted) {
        const reason = `The backend does not have ${resource.backendId}, to which resource ${resource.uuid} is linked.`;
        this.#context.notices.warnOnce('Usage is unknown', reason);
        return undefined;
      }
      const open = components.filter(
        ({ type }) => !this.#closed.get(month)?.has(closedKey(resource, type)),
      );
      const stored = rowsOf(resource.uuid);
      const periods = this.#onA.planPeriodsOf(resource, month);
      const ours = stored.totals.filter(
        ({ type }) => type in wanted.totals && open.some((each) => each.type === type),
      );
      const unfiled = await this.#onA.unfiled.among(ours, periods, isBilledByUsage);
      const { mappings, clock } = this.#context;
      const onFall = mappings.isBeingRestated(resource, month, clock.now())
        ? 'accept'
        : policy.onFall;
      const canRefile = unfiled.length > 0 && (await periods.coverMonth());
      return {
        ...compareUsage(wanted, { ...stored, unfiled: canRefile ? unfiled : [] }, open, {
          ...policy,
          onFall,
        }),
        wanted,
        stored: stored.totals,
        periods,
        lacksPlanPeriod: !canRefile && unfiled.some(({ type }) => isBilledByUsage(type)),
      };
    };
  }

  async #write(resource: Resource, comparison: Comparison): Promise<number> {
    const { changes, periods } = comparison;
    const { gate, clock } = this.#context;
    const where = periods.resourceMonth;
    const { month } = where;
    const expectsClosedMonths = this.#options.expects.includes('closed months');
    if (changes.length > 0 && !(await this.#onA.canFileUnder(month))) {
      this.#warnings.datesAreIgnored(month);
      return expectsClosedMonths ? 0 : changes.length;
    }

    const mayBeClosed = gate.isDryRun && expectsClosedMonths && hasSurelyEnded(month, clock.now());
    const result = await this.#onA.write({
      ...comparison,
      describe: (change) => describeChange(resource, month, change, mayBeClosed),
    });
    if (comparison.lacksPlanPeriod || result?.lacksPlanPeriod)
      this.#warnings.lacksPlanPeriod(where);
    if (!result) return 0;
    for (const mismatch of result.mismatches) this.#warnings.readsBackWrong(where, mismatch);
    const refusals = [...result.refusedTotals, ...result.refusedShares];
    return refusals.filter((refusal) => !this.#excuse(resource, where, refusal)).length;
  }

  /** Logs a refusal, and says whether it was to be expected. */
  #excuse(resource: Resource, where: ResourceMonth, refusal: UsageRefusal): boolean {
    const { month } = where;
    const now = this.#context.clock.now();
    const hasEnded = hasSurelyEnded(month, now);
    // No later pass reports a resource that is about to end. A month that is only just beginning
    // will soon be open to any token, so the order waits for that.
    const opensSoon = !isSurelyIn(month, now) && isSurelyIn(month, now + TURN_OF_MONTH_MS);
    if (this.#options.isUrgent && opensSoon && isAboutDate(refusal.error)) {
      throw new ExplainedError(
        `A takes no usage for ${month} yet, so this waits until that month has begun in every time zone.`,
      );
    }
    const isExpected =
      isAboutDate(refusal.error) &&
      !isSurelyIn(month, now) &&
      this.#options.expects.includes(hasEnded ? 'closed months' : 'the turn of a month');
    if (isExpected && hasEnded) {
      const closed = this.#closed.get(month) ?? new Set();
      this.#closed.set(month, closed.add(closedKey(resource, refusal.change.type)));
      this.#warnings.monthIsClosed(where, refusal);
    } else if (isExpected) {
      this.#warnings.waitsForMonth(where, refusal);
    } else if (exceedsUserLimit(refusal.error)) {
      this.#warnings.exceedsUserLimit(where, refusal);
    } else {
      this.#warnings.refused(where, refusal);
      return false;
    }
    return true;
  }

  #reportedComponents(): Promise<ReportedComponent[]> {
    const { offeringUuid: uuid, notices } = this.#context;
    const { configured } = this.#options;
    return this.#components.get(uuid, async () => {
      const components = await this.#onA.components(configured);
      const types = components.map(({ type }) => type);
      for (const type of configured.filter((each) => !types.includes(each))) {
        const reason = `The offering on A has no component "${type}" that takes usage. Check backend_components.`;
        notices.warnOnce('Usage of a component is not reported', reason);
      }
      return components;
    });
  }
}

function queryOf(month: Month, resources: Resource[], components: ReportedComponent[]): UsageQuery {
  return { month, resources, components: components.map(({ type }) => type) };
}

function needsNothing({ changes, heldBack, lacksPlanPeriod }: Comparison): boolean {
  return changes.length === 0 && heldBack.length === 0 && !lacksPlanPeriod;
}

function closedKey({ project }: Resource, type: string): string {
  return `${project.customerUuid} ${type}`;
}
