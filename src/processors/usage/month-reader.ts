import { booksOf } from '../../backend/books.js';
import type { Resource } from '../../backend/model.js';
import type { Month, UsageBackend, UsageQuery, UsageReading } from '../../backend/usage.js';
import { Cache } from '../../engine/cache.js';
import { MINUTE } from '../../engine/clock.js';
import { lazy } from '../../engine/lazy.js';
import type { OfferingContext } from '../../source/offering-context.js';
import { underPlan, type ReportedComponent } from '../../source/usage/components.js';
import { mayHaveEnded } from '../../source/usage/months.js';
import type { PlanPeriods } from '../../source/usage/plan-periods.js';
import type { SourceUsage } from '../../source/usage/source-usage.js';
import type { UsageRows } from '../../waldur/usage-rows.js';
import {
  compareUsage,
  type ComparedFacts,
  type UsageChanges,
  type UsagePolicy,
} from './compare.js';
import type { MonthInStep } from './in-step.js';
import type { MonthEnd } from './standing.js';

export interface ReaderOptions {
  backend: UsageBackend;
  /** The component types in the config. */
  configured: string[];
  policy: UsagePolicy;
  /** Set when an order waits for the report, which is then the resource's last. */
  isUrgent?: boolean;
}

export interface Comparison extends UsageChanges {
  facts: ComparedFacts;
  /** The policy for falls that applied to this resource and month. */
  onFall: UsagePolicy['onFall'];
  periods: PlanPeriods;
  /** Whether A has usage-billed figures that it cannot invoice. */
  lacksPlanPeriod: boolean;
}

export interface MonthReading {
  toCompare: Resource[];
  /** Undefined for a resource that the backend does not have. */
  compare: (resource: Resource) => Promise<Comparison | undefined>;
}

/** Above this many resources the two sides are read in turn, so that only one's rows are in memory. */
const MANY_RESOURCES = 2000;

/** Reads a month on both sides, with A's invoice if the month is over. */
export class MonthReader {
  readonly #context: OfferingContext;
  readonly #options: ReaderOptions;
  readonly #onA: SourceUsage;
  readonly #components: Cache<ReportedComponent[]>;
  /** The months, customers and components for which A has said that it takes no more. */
  readonly #refused = new Set<string>();

  constructor(context: OfferingContext, onA: SourceUsage, options: ReaderOptions) {
    this.#context = context;
    this.#options = options;
    this.#onA = onA;
    this.#components = new Cache(context.clock, MINUTE);
  }

  noteRefused(month: Month, resource: Resource, type: string): void {
    this.#refused.add(refusalKey(month, resource, type));
  }

  async read(month: Month, resources: Resource[], isSecondReading = false): Promise<MonthReading> {
    const query = queryOf(month, resources, await this.components());
    const onBackend = this.#options.backend.read({ ...query, isSecondReading });
    if (resources.length > MANY_RESOURCES) await onBackend;
    const [usageOf, rowsOf] = await Promise.all([
      onBackend,
      this.#onA.read(month, uuidsOf(resources)),
    ]);
    return this.#comparer(month, resources, usageOf, rowsOf);
  }

  /** Reads the backend's totals, then its shares where those changed, then A where anything did. */
  async readChanged(month: Month, resources: Resource[], known: MonthInStep) {
    const { backend } = this.#options;
    const { components } = known;
    const totalsOf = await backend.readTotals?.(queryOf(month, resources, components));
    const toRead = totalsOf
      ? resources.filter((resource) => !known.hasTotals(resource, totalsOf))
      : resources;
    const usageOf: UsageReading =
      toRead.length > 0 ? await backend.read(queryOf(month, toRead, components)) : () => undefined;
    const toCompare = toRead.filter((resource) => !known.renew(resource, usageOf));
    const rowsOf = await this.#onA.read(month, uuidsOf(toCompare), { among: resources.length });
    return this.#comparer(month, toCompare, usageOf, rowsOf);
  }

  /** Without a reading of the backend, each figure is the one in the resource's books. */
  async readSource(month: Month, resources: Resource[], usageOf?: UsageReading) {
    const rowsOf = await this.#onA.read(month, uuidsOf(resources), { omitsShares: !usageOf });
    const unread = () => ({ totals: {}, users: new Map(), isPartial: true });
    return this.#comparer(month, resources, usageOf ?? unread, rowsOf);
  }

  components(): Promise<ReportedComponent[]> {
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

  async #comparer(
    month: Month,
    toCompare: Resource[],
    usageOf: UsageReading,
    rowsOf: (resourceUuid: string) => UsageRows,
  ): Promise<MonthReading> {
    const { policy, isUrgent = false } = this.#options;
    const { mappings, clock, notices } = this.#context;
    const offered = await this.components();
    const invoices = lazy(() => this.#onA.invoices(month, toCompare));

    const endOf = async (resource: Resource, isBilled: boolean): Promise<MonthEnd | undefined> => {
      const isCertain = month < mappings.presentMonth();
      const isOver =
        isCertain ||
        booksOf(resource)?.months?.[month] !== undefined ||
        (isUrgent && mayHaveEnded(month, clock.now()));
      if (!isOver) return undefined;
      const items = isBilled ? (await invoices())?.(resource.uuid) : undefined;
      const isRefused = (type: string) => this.#refused.has(refusalKey(month, resource, type));
      return { now: clock.now(), isCertain, items, isRefused };
    };

    const compare = async (resource: Resource): Promise<Comparison | undefined> => {
      const { uuid, backendId, planUuid, state } = resource;
      const wanted = usageOf(resource);
      if (!wanted) {
        const reason = `The backend does not have ${backendId}, to which resource ${uuid} is linked, or has it for another resource.`;
        notices.warnOnce('Usage is unknown', reason);
        return undefined;
      }
      const components = offered.map((each) => underPlan(each, planUuid));
      const billed = components.filter((each) => each.isBilledByUsage).map(({ type }) => type);
      const isBilledByUsage = (type: string) => billed.includes(type);
      const stored = rowsOf(uuid);
      const books = booksOf(resource);
      const hasFigures = [...Object.keys(wanted.totals), ...stored.totals.map(({ type }) => type)];
      const end = await endOf(resource, hasFigures.some(isBilledByUsage) || !!books?.months);

      const periods = this.#onA.planPeriodsOf(resource, month);
      const ours = stored.totals.filter(
        ({ type }) => type in wanted.totals && !end?.isRefused(type),
      );
      const unfiled = await this.#onA.unfiled.among(ours, periods, isBilledByUsage);
      const canRefile = unfiled.length > 0 && (await periods.coverMonth());
      const isServed = books !== undefined && books.since <= month && state !== 'Terminated';
      const facts = {
        ...stored,
        unfiled: canRefile ? unfiled : [],
        month,
        backendId,
        wanted,
        books,
        end,
        mayCarry: isServed && policy.lateUsage === 'carry',
      };
      const isRestated = mappings.isBeingRestated(resource, month, clock.now());
      const onFall = isRestated ? 'accept' : policy.onFall;
      return {
        ...compareUsage(facts, components, { ...policy, onFall }),
        facts,
        onFall,
        periods,
        lacksPlanPeriod: !canRefile && unfiled.some(({ type }) => isBilledByUsage(type)),
      };
    };
    return { toCompare, compare };
  }
}

function queryOf(month: Month, resources: Resource[], components: ReportedComponent[]): UsageQuery {
  return { month, resources, components: components.map(({ type }) => type) };
}

function uuidsOf(resources: Resource[]): string[] {
  return resources.map(({ uuid }) => uuid);
}

function refusalKey(month: Month, { project }: Resource, type: string): string {
  return `${month} ${project.customerUuid} ${type}`;
}
