import { z } from 'zod';
import type { Resource } from '../../backend/model.js';
import type { Month, UsageBackend } from '../../backend/usage.js';
import { Cache } from '../../engine/cache.js';
import { MINUTE } from '../../engine/clock.js';
import { eachAtOnce } from '../../engine/each.js';
import type { WaldurClient } from '../../waldur/client.js';
import { readUsageByResource, type TotalRow } from '../../waldur/usage-rows.js';
import type { OfferingContext } from '../../source/offering-context.js';
import { isAboutDate, ReportDates } from './dates.js';
import { UsageLog } from './log.js';
import { hasSurelyEnded, isSurelyIn } from './months.js';
import { PlanPeriods, type Subject } from './plan-periods.js';
import {
  lowersAnything,
  planUsage,
  type ReportedComponent,
  type UsagePlan,
  type UsagePolicy,
} from './plan.js';
import type { ReportedResource } from './reported-resources.js';
import { exceedsUserLimit } from './shares.js';
import { UnfiledRows } from './unfiled-rows.js';
import { UsageWriter, type UsageRefusal } from './writer.js';

export interface ReporterOptions {
  backend: UsageBackend;
  /** The component types in the config. */
  configured: string[];
  policy: UsagePolicy;
  timeZone: string;
  /** When A is expected to refuse a date, so that it is no failure. */
  expects: ('closed months' | 'the turn of a month')[];
}

interface Comparison {
  plan: UsagePlan;
  stored: TotalRow[];
  periods: PlanPeriods;
  /** Whether A has usage-billed figures that it cannot invoice. */
  lacksPlanPeriod: boolean;
}

export interface MonthRun {
  stopping?: AbortSignal;
  /** Wraps the work on one resource: takes its lock, or catches what they throw. */
  guard?: (resource: Resource, write: () => Promise<void>) => Promise<void>;
}

const offeringRow = z.object({
  components: z.array(z.object({ type: z.string(), billing_type: z.string() })),
});
const TAKES_USAGE = ['usage', 'limit', 'one'];

/** Brings one month on A in step with the backend, for any set of resources. */
export class UsageReporter {
  readonly #context: OfferingContext;
  readonly #waldur: WaldurClient;
  readonly #options: ReporterOptions;
  readonly #dates: ReportDates;
  readonly #writer: UsageWriter;
  readonly #unfiled: UnfiledRows;
  readonly #log: UsageLog;
  readonly #components: Cache<ReportedComponent[]>;
  /** By month: the customers and components whose invoices A has closed. */
  readonly #closed = new Map<Month, Set<string>>();

  constructor(context: OfferingContext, waldur: WaldurClient, options: ReporterOptions) {
    this.#context = context;
    this.#waldur = waldur;
    this.#options = options;
    this.#dates = new ReportDates(waldur, context.clock, options.timeZone);
    this.#writer = new UsageWriter(waldur, context, this.#dates);
    this.#unfiled = new UnfiledRows(waldur, context);
    this.#log = new UsageLog(context.log);
    this.#components = new Cache(context.clock, MINUTE);
  }

  /** Returns the number of figures that A refused. */
  async report(
    month: Month,
    resources: ReportedResource[],
    { stopping, guard = (_, write) => write() }: MonthRun = {},
  ): Promise<number> {
    if (resources.length === 0) return 0;
    const compare = await this.#read(month, resources);
    let refused = 0;
    const reportOne = async (resource: ReportedResource) => {
      let comparison = await compare(resource);
      for (const change of comparison?.plan.heldBack ?? [])
        this.#log.heldBack(this.#subjectOf(resource, month), change);
      // A long list takes a while to read, so a lower figure gets a second look of its own.
      if (comparison && resources.length > 1 && lowersAnything(comparison.plan)) {
        comparison = await (await this.#read(month, [resource]))(resource);
      }
      const count = comparison ? await this.#apply(resource, comparison) : 0;
      refused += count;
    };
    const pace = { workers: this.#context.workers, stopping };
    await eachAtOnce(resources, pace, (resource) => guard(resource, () => reportOne(resource)));
    return refused;
  }

  async #read(month: Month, resources: Resource[]) {
    const { backend, policy } = this.#options;
    const components = await this.#reportedComponents();
    const filter = { offering_uuid: this.#context.offeringUuid };
    const isBilledByUsage = (type: string) =>
      components.some((each) => each.type === type && each.isBilledByUsage);
    const [usageOf, rowsOf] = await Promise.all([
      backend.read({ month, resources, components: components.map(({ type }) => type) }),
      readUsageByResource(this.#waldur, {
        month,
        resourceUuids: resources.map(({ uuid }) => uuid),
        filter,
      }),
    ]);
    return async (resource: ReportedResource): Promise<Comparison | undefined> => {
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
      const periods = new PlanPeriods(
        this.#waldur,
        this.#context.clock,
        this.#subjectOf(resource, month),
      );
      const ours = stored.totals.filter(
        ({ type }) => type in wanted.totals && open.some((each) => each.type === type),
      );
      const unfiled = await this.#unfiled.among(ours, periods, isBilledByUsage);
      const canRefile = unfiled.length > 0 && (await periods.coverMonth());
      return {
        plan: planUsage(wanted, { ...stored, unfiled: canRefile ? unfiled : [] }, open, policy),
        stored: stored.totals,
        periods,
        lacksPlanPeriod: !canRefile && unfiled.some(({ type }) => isBilledByUsage(type)),
      };
    };
  }

  async #apply(resource: Resource, comparison: Comparison): Promise<number> {
    const { plan, stored, periods } = comparison;
    const { subject } = periods;
    const { month } = subject;
    const needsDates = plan.changes.length > 0 && this.#dates.areNeededFor(month);
    if (needsDates && !(await this.#dates.areRead())) {
      this.#log.datesAreIgnored(month);
      return this.#options.expects.includes('closed months') ? 0 : plan.changes.length;
    }

    const { refusals, mismatches, lacksPlanPeriod } = await this.#writer.apply(
      periods,
      plan.changes,
      stored,
    );
    const mayBeClosed = this.#waldur.isDryRun && hasSurelyEnded(month, this.#context.clock.now());
    for (const change of plan.changes) {
      if (!refusals.some((refusal) => refusal.change === change))
        this.#log.reported(subject, change, mayBeClosed);
    }
    for (const mismatch of mismatches) this.#log.readsBackWrong(subject, mismatch);
    if (lacksPlanPeriod || comparison.lacksPlanPeriod) this.#log.lacksPlanPeriod(subject);
    return refusals.filter((refusal) => !this.#excuse(resource, subject, refusal)).length;
  }

  #subjectOf({ uuid, project, createdAt }: ReportedResource, month: Month): Subject {
    const { offeringUuid } = this.#context;
    return { offeringUuid, projectUuid: project.uuid, resourceUuid: uuid, month, createdAt };
  }

  /** Logs a refusal, and says whether it was to be expected. */
  #excuse(resource: Resource, subject: Subject, refusal: UsageRefusal): boolean {
    const { month } = subject;
    const now = this.#context.clock.now();
    const hasEnded = hasSurelyEnded(month, now);
    const isExpected =
      isAboutDate(refusal.error) &&
      !isSurelyIn(month, now) &&
      this.#options.expects.includes(hasEnded ? 'closed months' : 'the turn of a month');
    if (isExpected && hasEnded) {
      const closed = this.#closed.get(month) ?? new Set();
      this.#closed.set(month, closed.add(closedKey(resource, refusal.change.type)));
      this.#log.monthIsClosed(subject, refusal);
    } else if (isExpected) {
      this.#log.waitsForMonth(subject, refusal);
    } else if (exceedsUserLimit(refusal.error)) {
      this.#log.exceedsUserLimit(subject, refusal);
    } else {
      this.#log.refused(subject, refusal);
      return false;
    }
    return true;
  }

  #reportedComponents(): Promise<ReportedComponent[]> {
    const { offeringUuid: uuid, notices } = this.#context;
    const { configured } = this.#options;
    return this.#components.get(uuid, async () => {
      const offering = await this.#waldur.get(
        '/api/marketplace-provider-offerings/{uuid}/',
        { path: { uuid } },
        offeringRow,
      );
      const taken = offering.components.filter((each) => TAKES_USAGE.includes(each.billing_type));
      const types = taken.map(({ type }) => type);
      for (const type of configured.filter((each) => !types.includes(each))) {
        const reason = `The offering on A has no component "${type}" that takes usage. Check backend_components.`;
        notices.warnOnce('Usage of a component is not reported', reason);
      }
      return taken.map(({ type, billing_type }) => ({
        type,
        isConfigured: configured.includes(type),
        isBilledByUsage: billing_type === 'usage',
      }));
    });
  }
}

function closedKey({ project }: Resource, type: string): string {
  return `${project.customerUuid} ${type}`;
}
