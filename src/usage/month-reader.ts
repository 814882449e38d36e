import { sumOf } from '../backend/amounts.js';
import { booksOf, carriedInto, entryOf } from '../backend/books.js';
import type { Resource } from '../backend/model.js';
import type { Month, ResourceUsage, UsageBackend, UsageReading } from '../backend/usage.js';
import type { OfferingContext } from '../offering/context.js';
import { mayHaveEnded, midnightsAfter } from '../offering/months.js';
import { Cache } from '../runtime/cache.js';
import { MINUTE } from '../runtime/clock.js';
import { lazy } from '../runtime/lazy.js';
import type { InvoiceItem } from '../waldur/charges.js';
import { IncompleteList } from '../waldur/paging.js';
import { readUsageByResource, type TotalRow, type UsageScope } from '../waldur/usage-rows.js';
import {
  compareUsage,
  type ComparedFacts,
  type UsageChanges,
  type UsagePolicy,
} from './compare.js';
import {
  readComponents,
  underPlan,
  usageInvoicedBy,
  type ReportedComponent,
} from './components.js';
import type { MonthInStep } from './in-step.js';
import { readInvoices, type ItemsOf } from './invoices.js';
import { monthTotalOf } from './month-total.js';
import { ResourceMonth, UnfiledRows } from './plan-periods.js';
import type { MonthEnd } from './standing.js';

export interface ReaderOptions {
  backend: UsageBackend;
  /** The component types in the config. */
  configured: string[];
  policy: UsagePolicy;
  timeZone: string;
  /**
   * A `pass` expects A to refuse a month that is not open. The `last` report of a resource has an order
   * waiting for it, and no pass after it. For an operator's `command`, every refusal is a failure.
   */
  occasion: 'pass' | 'last' | 'command';
}

export interface Comparison extends UsageChanges {
  where: ResourceMonth;
  facts: ComparedFacts;
  invoices: Invoices;
  /** Whether A has usage-billed figures that it cannot invoice. */
  lacksPlanPeriod: boolean;
}

/** Reads a month's invoice items when they are first needed. */
type Invoices = () => Promise<{ itemsOf: ItemsOf | undefined; readAt: number }>;

interface MonthReading {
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
  readonly #unfiled: UnfiledRows;
  readonly #components: Cache<ReportedComponent[]>;
  /** By month and customer. */
  readonly #refusals = new Map<string, MonthEnd['refusals']>();
  /** When each month ends on A, once its invoice items have shown that. */
  readonly #midnights = new Map<Month, number>();

  constructor(context: OfferingContext, options: ReaderOptions) {
    this.#context = context;
    this.#options = options;
    this.#unfiled = new UnfiledRows(context);
    this.#components = new Cache(context.clock, MINUTE);
  }

  async read(month: Month, resources: Resource[], known?: MonthInStep): Promise<MonthReading> {
    if (known?.coversMostOf(resources)) return this.#readChanged(month, resources, known);
    const query = queryOf(month, resources, await this.components());
    const onBackend = this.#options.backend.read(query);
    if (resources.length > MANY_RESOURCES) await onBackend;
    return this.#readBeside(onBackend, month, resources);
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
    return this.#readBeside(usageOf, month, toCompare, { among: resources.length });
  }

  /** Takes each figure from the resource's books, and does not ask the backend. */
  readBooked(month: Month, resources: Resource[]) {
    const unread = () => ({ totals: {}, users: new Map(), isPartial: true });
    return this.#readBeside(unread, month, resources, { omitsShares: true });
  }

  /** Reads one resource again. What is `kept` is taken from the first reading. */
  async reread(first: Comparison, kept: { backend: boolean; invoices: boolean }) {
    const { month, resource } = first.where;
    const query = queryOf(month, [resource], await this.components());
    const onBackend = kept.backend
      ? () => first.facts.wanted
      : this.#options.backend.read({ ...query, isSecondReading: first.fallen.length > 0 });
    const invoices = kept.invoices ? first.invoices : undefined;
    return (await this.#readBeside(onBackend, month, [resource], {}, invoices)).compare(resource);
  }

  /** Reads A once more for resources whose usage has just been reported. */
  readBack(month: Month, reported: Map<Resource, ResourceUsage>) {
    return this.#readBeside((resource) => reported.get(resource), month, [...reported.keys()]);
  }

  /** East of the config's time zone, A closes a month before the agent would take it as over. */
  async #hasEndedOnA(month: Month, resources: Resource[], invoices: Invoices): Promise<boolean> {
    const now = this.#context.clock.now();
    if (!mayHaveEnded(month, now)) return false;
    if (!this.#midnights.has(month)) {
      const { itemsOf } = await invoices();
      const items = resources.flatMap(({ uuid }) => itemsOf?.(uuid) ?? []);
      const [latest] = midnightsAfter(month, items).sort((a, b) => b.at - a.at);
      if (latest) this.#midnights.set(month, latest.at);
    }
    return now >= (this.#midnights.get(month) ?? Infinity);
  }

  async #readInvoices(month: Month, resources: Resource[]): ReturnType<Invoices> {
    const readAt = this.#context.clock.now();
    const itemsOf = await readInvoices(this.#context, month, resources).catch((error: unknown) => {
      // No later reading would fare better, and what A refuses can be carried without one.
      if (!(error instanceof IncompleteList)) throw error;
      this.#context.findings.report({
        code: 'invoice-differs',
        subject: 'Usage is not compared with invoices',
        error,
      });
    });
    return { itemsOf: itemsOf ?? undefined, readAt };
  }

  components(): Promise<ReportedComponent[]> {
    const { findings } = this.#context;
    const { configured } = this.#options;
    const read = async () => {
      const components = await readComponents(this.#context, configured);
      for (const type of configured.filter((each) => !components.some(({ type }) => type === each)))
        findings.report({
          code: 'components-differ',
          subject: 'Usage of a component is not reported',
          text: `The offering on A has no component "${type}" that takes usage. Check backend_components.`,
        });
      return components;
    };
    return this.#components.get('', () => findings.judging(['components-differ'], undefined, read));
  }

  /** Reads A's side, to be compared with a reading of the backend that may still be under way. */
  async #readBeside(
    onBackend: UsageReading | Promise<UsageReading>,
    month: Month,
    toCompare: Resource[],
    scope: RowScope = {},
    invoices: Invoices = lazy(() => this.#readInvoices(month, toCompare)),
  ): Promise<MonthReading> {
    const { policy, occasion, timeZone } = this.#options;
    const { mappings, clock, findings } = this.#context;
    const onA = readRows(this.#context, month, toCompare, scope);
    const [usageOf, rowsOf] = await Promise.all([onBackend, onA]);
    const offered = await this.components();
    const hasEndedOnA = lazy(() => this.#hasEndedOnA(month, toCompare, invoices));

    const endOf = async (resource: Resource, isBilled: boolean): Promise<MonthEnd | undefined> => {
      const isCertain = month < mappings.presentMonth() || (isBilled && (await hasEndedOnA()));
      const isOver =
        isCertain ||
        booksOf(resource)?.months?.[month] !== undefined ||
        (occasion === 'last' && mayHaveEnded(month, clock.now()));
      if (!isOver) return undefined;
      const { itemsOf, readAt = clock.now() } = isBilled ? await invoices() : {};
      const key = `${month} ${resource.project.customerUuid}`;
      const refusals = this.#refusals.get(key) ?? new Map<string, string>();
      this.#refusals.set(key, refusals);
      return { readAt, isCertain, items: itemsOf?.(resource.uuid), refusals };
    };

    const compare = async (resource: Resource): Promise<Comparison | undefined> => {
      const { uuid, backendId, planUuid, state } = resource;
      const wanted = usageOf(resource);
      if (!wanted) {
        findings.report({
          code: 'usage-unknown',
          subject: 'Usage is unknown',
          text: `The backend does not have ${backendId}, to which resource ${uuid} is linked, or has it for another resource.`,
          about: [uuid],
          part: month,
        });
        return undefined;
      }
      const planned = offered.map((each) => underPlan(each, planUuid));
      const components = billedOnce(this.#context, resource, month, planned);
      const billed = components.filter((each) => each.isBilledByUsage).map(({ type }) => type);
      const isBilledByUsage = (type: string) => billed.includes(type);
      const stored = rowsOf(uuid);
      const books = booksOf(resource);
      const hasFigures = [...Object.keys(wanted.totals), ...stored.totals.map(({ type }) => type)];
      const isInBooks = (type: string) =>
        entryOf(books, month, type) !== undefined ||
        carriedInto(books, month, type).from.length > 0;
      const end = await endOf(resource, hasFigures.some(isBilledByUsage) || billed.some(isInBooks));
      const readItems = async () => (await invoices()).itemsOf?.(uuid);
      const misled = end ? [] : await misledAmong(components, stored.totals, readItems);

      const where = new ResourceMonth(this.#context, timeZone, resource, month);
      const ours = stored.totals.filter(
        ({ type }) => type in wanted.totals && !end?.refusals.has(type),
      );
      const unfiled = await this.#unfiled.among(ours, where, isBilledByUsage);
      const canRefile = unfiled.length > 0 && (await where.hasPlanPeriod());
      const keepsBooks = books !== undefined && books.since <= month && state !== 'Terminated';
      const facts = {
        ...stored,
        unfiled: canRefile ? unfiled : [],
        month,
        backendId,
        wanted,
        books,
        end,
        misled,
        keepsBooks,
        mayCarry: keepsBooks && policy.lateUsage === 'carry',
      };
      const isRestated = mappings.isBeingRestated(resource, month, clock.now());
      const onFall = isRestated ? 'accept' : policy.onFall;
      return {
        ...compareUsage(facts, components, { ...policy, onFall }),
        where,
        facts,
        invoices,
        lacksPlanPeriod: !canRefile && unfiled.some(({ type }) => isBilledByUsage(type)),
      };
    };
    return {
      toCompare,
      compare: (resource) =>
        findings.judging(['usage-unknown'], resource.uuid, () => compare(resource), month),
    };
  }
}

/**
 * Leaves out each component that would invoice the same usage as an earlier one. The config may not
 * ask for that, but a stored mapping can, and A may bill a component otherwise than the config says.
 */
function billedOnce(
  { mappings, findings }: OfferingContext,
  resource: Resource,
  month: Month,
  components: ReportedComponent[],
): ReportedComponent[] {
  const billed = components.flatMap(({ type, isBilledByUsage }) => (isBilledByUsage ? type : []));
  const fanIns = billed.length > 1 ? mappings.forUsage(resource, month)?.fanIns() : [];
  const repeats = (fanIns ?? []).flatMap(([target, sources]) => {
    const [first = '', ...others] = sources.filter((type) => billed.includes(type)).sort();
    if (others.length > 0)
      findings.report({
        code: 'usage-counted-twice',
        subject: 'Usage would be invoiced twice',
        text: `A bills both ${first} and ${others.join(' and ')} by usage, and a resource maps each of them to ${target}. Only ${first} is reported for it.`,
        cure: `Map only one of them to ${target} in the config, and run \`waldur-site-agent remap\`.`,
        about: [resource.uuid],
        isShared: true,
      });
    return others;
  });
  return components.filter(({ type }) => !repeats.includes(type));
}

/**
 * Whichever item staff edit after a plan switch, Waldur gives its quantity to the newest row. These
 * are the components in which the item was an earlier plan's, so that the row's fall waives nothing.
 */
async function misledAmong(
  components: ReportedComponent[],
  totals: TotalRow[],
  readItems: () => Promise<InvoiceItem[] | undefined>,
): Promise<string[]> {
  const misled: string[] = [];
  for (const component of components.filter((each) => each.isBilledByUsage)) {
    const rows = totals.filter(({ type }) => type === component.type);
    const sent = rows.length > 1 ? monthTotalOf(rows, true)?.note?.total : undefined;
    const items = sent?.greaterThan(sumOf(rows)) && (await readItems());
    const invoiced = items && usageInvoicedBy(items, component);
    if (typeof invoiced === 'object' && !invoiced.equals(sumOf(rows))) misled.push(component.type);
  }
  return misled;
}

type RowScope = Pick<UsageScope, 'among' | 'omitsShares'>;

/** A's totals and shares. */
export function readRows(
  { source, offeringUuid: offering_uuid }: OfferingContext,
  month: Month,
  resources: Resource[],
  scope: RowScope,
) {
  const resourceUuids = resources.map(({ uuid }) => uuid);
  return readUsageByResource(source, { month, resourceUuids, filter: { offering_uuid }, ...scope });
}

export function queryOf(month: Month, resources: Resource[], components: ReportedComponent[]) {
  return { month, resources, components: components.map(({ type }) => type) };
}
