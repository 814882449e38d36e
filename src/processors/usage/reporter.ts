import { z } from 'zod';
import type { Resource } from '../../backend/model.js';
import type { Month, UsageBackend } from '../../backend/usage.js';
import { Cache } from '../../engine/cache.js';
import { MINUTE } from '../../engine/clock.js';
import { eachAtOnce } from '../../engine/each.js';
import type { WaldurClient } from '../../waldur/client.js';
import { readUsageRows, type UsageRows } from '../../waldur/usage-rows.js';
import type { OfferingContext } from '../context.js';
import { mayNotHaveBegun } from './months.js';
import {
  lowersAnything,
  planUsage,
  type ComponentChange,
  type ReportedComponent,
  type UsagePlan,
  type UsagePolicy,
} from './plan.js';
import { isAboutDate } from './totals.js';
import { UsageWriter, type UsageRefusal } from './writer.js';

export interface ReporterOptions {
  backend: UsageBackend;
  /** The component types in the config. */
  configured: string[];
  policy: UsagePolicy;
  /** Months that A is expected to refuse, and that are skipped without a warning. */
  quietAbout: ('closed' | 'not begun')[];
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
/** The one text that must be matched, since its status is that of any other refusal. */
const CLOSED_PERIOD = /backfilling past billing periods|billing period is closed/i;

/** Brings one month on A in step with the backend, for any set of resources. */
export class UsageReporter {
  readonly #writer: UsageWriter;
  readonly #components: Cache<ReportedComponent[]>;
  /** By month: the customers and components whose invoices A has closed. */
  readonly #closed = new Map<Month, Set<string>>();

  constructor(
    private readonly context: OfferingContext,
    private readonly waldur: WaldurClient,
    private readonly options: ReporterOptions,
  ) {
    this.#writer = new UsageWriter(waldur, context);
    this.#components = new Cache(context.clock, MINUTE);
  }

  /** Returns the number of figures that A refused. */
  async report(
    month: Month,
    resources: Resource[],
    { stopping, guard = (_, write) => write() }: MonthRun = {},
  ): Promise<number> {
    if (resources.length === 0) return 0;
    const compare = await this.#read(month, resources);
    let refused = 0;
    const reportOne = async (resource: Resource) => {
      let comparison = compare(resource);
      for (const change of comparison?.plan.heldBack ?? []) {
        const cure = 'If the lower figure is right, set accept_usage_decreases.';
        this.context.log.warn(
          { ...describe(resource, month, change), cure },
          'Usage fell and is held back',
        );
      }
      // A long list takes a while to read, so a lower figure gets a second look of its own.
      if (comparison && resources.length > 1 && lowersAnything(comparison.plan)) {
        comparison = (await this.#read(month, [resource]))(resource);
      }
      const count = comparison ? await this.#apply(resource, month, comparison) : 0;
      refused += count;
    };
    const pace = { workers: this.context.workers, stopping };
    await eachAtOnce(resources, pace, (resource) => guard(resource, () => reportOne(resource)));
    return refused;
  }

  async #read(month: Month, resources: Resource[]) {
    const { backend, policy } = this.options;
    const components = await this.#reportedComponents();
    const filter = { offering_uuid: this.context.offeringUuid };
    const [usageOf, rows] = await Promise.all([
      backend.read({ month, resources, components: components.map(({ type }) => type) }),
      readUsageRows(this.waldur, {
        month,
        resourceUuids: resources.map(({ uuid }) => uuid),
        filter,
      }),
    ]);
    return (resource: Resource): { plan: UsagePlan; stored: UsageRows } | undefined => {
      const [wanted, stored] = [usageOf(resource), rows.get(resource.uuid)];
      if (!wanted || !stored) {
        const reason = `The backend does not have ${resource.backendId}, to which resource ${resource.uuid} is linked.`;
        this.context.notices.warnOnce('Usage is unknown', reason);
        return undefined;
      }
      const open = components.filter(
        ({ type }) => !this.#closed.get(month)?.has(closedKey(resource, type)),
      );
      return { plan: planUsage(wanted, stored, open, policy), stored };
    };
  }

  async #apply(
    resource: Resource,
    month: Month,
    { plan, stored }: { plan: UsagePlan; stored: UsageRows },
  ): Promise<number> {
    const refusals = await this.#writer.apply(resource, month, plan.changes, stored.totals);
    for (const change of plan.changes.filter(
      (each) => !refusals.some((refusal) => refusal.change === each),
    )) {
      this.context.log.info(
        { ...describe(resource, month, change), users: change.users.size, topic: 'usage' },
        'Reporting usage',
      );
    }
    return refusals.filter((refusal) => !this.#excuse(resource, month, refusal)).length;
  }

  /** Logs a refusal, and says whether it was to be expected. */
  #excuse(resource: Resource, month: Month, { change, error }: UsageRefusal): boolean {
    const { log, clock } = this.context;
    const isClosed = this.options.quietAbout.includes('closed') && CLOSED_PERIOD.test(error.detail);
    const isEarly =
      this.options.quietAbout.includes('not begun') &&
      isAboutDate(error) &&
      mayNotHaveBegun(month, clock.now());
    const fields = { ...describe(resource, month, change), reason: error.detail };
    if (isClosed)
      this.#closed.set(
        month,
        (this.#closed.get(month) ?? new Set()).add(closedKey(resource, change.type)),
      );
    if (isClosed || isEarly) log.debug(fields, 'Usage skipped, as the month is not open');
    else log.warn(fields, 'Usage refused');
    return isClosed || isEarly;
  }

  #reportedComponents(): Promise<ReportedComponent[]> {
    const { offeringUuid: uuid, notices } = this.context;
    const { configured } = this.options;
    return this.#components.get(uuid, async () => {
      const offering = await this.waldur.get(
        '/api/marketplace-provider-offerings/{uuid}/',
        { path: { uuid } },
        offeringRow,
      );
      const types = offering.components
        .filter((each) => TAKES_USAGE.includes(each.billing_type))
        .map(({ type }) => type);
      for (const type of configured.filter((each) => !types.includes(each))) {
        const reason = `The offering on A has no component "${type}" that takes usage. Check backend_components.`;
        notices.warnOnce('Usage of a component is not reported', reason);
      }
      return types.map((type) => ({ type, isConfigured: configured.includes(type) }));
    });
  }
}

function closedKey({ project }: Resource, type: string): string {
  return `${project.customerUuid} ${type}`;
}

function describe(resource: Resource, month: Month, { type, total }: ComponentChange) {
  return {
    resource: resource.uuid,
    month,
    component: type,
    from: total.from?.toFixed(2),
    to: total.to.toFixed(2),
  };
}
