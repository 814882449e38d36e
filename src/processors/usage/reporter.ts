import type { Resource } from '../../backend/model.js';
import type { Month, UsageBackend } from '../../backend/usage.js';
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
import type { TotalRow } from '../../waldur/usage-rows.js';
import { compareUsage, lowersAnything, type UsageChanges, type UsagePolicy } from './compare.js';
import { describeChange } from './describe-change.js';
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
}

interface Comparison extends UsageChanges {
  stored: TotalRow[];
  periods: PlanPeriods;
  /** Whether A has usage-billed figures that it cannot invoice. */
  lacksPlanPeriod: boolean;
}

interface MonthRun {
  stopping?: AbortSignal;
  /** Wraps the work on one resource, to take its lock or to catch its errors. */
  guard?: (resource: Resource, write: () => Promise<void>) => Promise<void>;
  /** Asked once the changes are known, and before any is written. */
  mayWrite?: (resource: Resource, changes: ComponentChange[]) => Promise<boolean>;
}

const TURN_OF_MONTH_MS = 48 * HOUR;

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
      guard = (_, write) => write(),
      mayWrite = () => Promise.resolve(true),
    }: MonthRun = {},
  ): Promise<number> {
    if (resources.length === 0) return 0;
    const compare = await this.#read(month, resources);
    let refused = 0;
    const reportOne = async (resource: Resource) => {
      let comparison = await compare(resource);
      if (!comparison) return;
      for (const change of comparison.heldBack)
        this.#warnings.heldBack(comparison.periods.resourceMonth, resource.name, change);
      // A reading may be stale or have missed a row, so it is repeated before any figure is lowered.
      if (lowersAnything(comparison)) {
        comparison = await (await this.#read(month, [resource]))(resource);
      }
      if (!comparison || !(await mayWrite(resource, comparison.changes))) return;
      const count = await this.#write(resource, comparison);
      refused += count;
    };
    const pace = { workers: this.#context.workers, stopping };
    await eachAtOnce(resources, pace, (resource) => guard(resource, () => reportOne(resource)));
    return refused;
  }

  async #read(month: Month, resources: Resource[]) {
    const { backend, policy } = this.#options;
    const components = await this.#reportedComponents();
    const isBilledByUsage = (type: string) =>
      components.some((each) => each.type === type && each.isBilledByUsage);
    const [usageOf, rowsOf] = await Promise.all([
      backend.read({ month, resources, components: components.map(({ type }) => type) }),
      this.#onA.read(
        month,
        resources.map(({ uuid }) => uuid),
      ),
    ]);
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

function closedKey({ project }: Resource, type: string): string {
  return `${project.customerUuid} ${type}`;
}
