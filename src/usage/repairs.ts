import { Exact } from '../backend/amounts.js';
import { booksOf, formerUsage, takenOverKey } from '../backend/books.js';
import { canonicalId } from '../backend/ids.js';
import type { Resource } from '../backend/model.js';
import type { Amounts, Month, UsageBackend } from '../backend/usage.js';
import type { LocationGuard } from '../links/location.js';
import type { OfferingContext } from '../offering/context.js';
import { addMonths, monthAt, monthRange } from '../offering/months.js';
import { getResource, listLinkedResources, toResource } from '../offering/resources.js';
import { blocked, type Outcome, type Waiting } from '../runtime/outcome.js';
import type { Bookkeeper } from './bookkeeper.js';
import type { UsagePolicy } from './compare.js';
import { readComponents } from './components.js';
import { queryOf, readRows, type Comparison } from './month-reader.js';
import { MonthSync, outcomeOf, type SyncOptions } from './month-sync.js';
import { makeWritable, reportable, reportedRow, type ReportedRow } from './reported-resources.js';
import { WATCHED_MONTHS } from './schedule.js';
import { standingOf } from './standing.js';

interface RepairOptions extends Omit<SyncOptions, 'occasion'> {
  bookkeeper: Bookkeeper;
  location: LocationGuard;
  reportedMonths(): Month[];
}

const LOWER_AS_STAFF =
  "A month that has ended can be lowered by A's staff: with waldur_site_load_historical_usage, --resource-backend-id and a config that sets accept_usage_decreases, or on the invoice if that is final.";

/** What `remap`, `accept-usage` and `link` do with usage. */
export class UsageRepairs {
  readonly #context: OfferingContext;
  readonly #options: RepairOptions;
  /** For a preview, which stores nothing: the resource with its former usage in its books. */
  #relinked: Resource | undefined;

  constructor(context: OfferingContext, options: RepairOptions) {
    this.#context = context;
    this.#options = options;
  }

  /** Reports some resources from a month on, whether their figures rise or fall by a new mapping. */
  async restate(uuids: ReadonlySet<string>, from: Month): Promise<Outcome> {
    const sync = this.#sync('pass', { onFall: 'accept' });
    const onUnreadable = () => undefined;
    const all = await listLinkedResources(this.#context, reportedRow, { onUnreadable });
    const resources = reportable(all.filter(({ uuid }) => uuids.has(uuid)));
    let refused = 0;
    for (const month of this.#options.reportedMonths().filter((each) => each >= from))
      refused += (await sync.run(month, resources)).refused;
    return outcomeOf(refused);
  }

  /**
   * Writes those of one resource's totals that are lower on the backend, with their users' shares.
   * Returns what stood in the way, if anything did.
   */
  async acceptFalls(uuid: string, month: Month | undefined): Promise<Waiting | undefined> {
    const reported = this.#options.reportedMonths();
    if (month && !reported.includes(month))
      return blocked(
        `The agent reports only ${reported.join(' and ')}, so it holds nothing back for ${month}.`,
        `Name one of those months. ${LOWER_AS_STAFF}`,
      );
    const row = await getResource(this.#context, uuid, reportedRow);
    const elsewhere = await this.#options.location.obstacleFor(toResource(row));
    if (elsewhere) return elsewhere;

    const obstacles: Waiting[] = [];
    const mayWrite = async ({ where, changes }: Comparison) => {
      if (changes.length === 0 || (await makeWritable(this.#context, where, changes))) return true;
      const reason = `The resource is ${row.state} on A, which then takes no usage for it.`;
      obstacles.push(blocked(reason, 'Mark it as OK on A, and run accept-usage again.'));
      return false;
    };
    const sync = this.#sync('command', { onFall: 'accept', takesOnlyFalls: true });
    const resources = reportable([row]);
    for (const each of month ? [month] : reported)
      if ((await sync.run(each, resources, { mayWrite })).refused > 0)
        obstacles.push(blocked(`A refused the lower figure for ${each}.`, LOWER_AS_STAFF));
    return obstacles[0];
  }

  /** Call before a resource's link is replaced. False if its usage could not be stored. */
  async keepFormerUsage(uuid: string, backendId: string): Promise<boolean> {
    const row = await getResource(this.#context, uuid, reportedRow);
    const resource = { ...toResource(row), backendId };
    const usage = await this.#usageOf(resource, this.#options.backend);
    if (Object.keys(usage).length === 0) return true;
    this.#relinked = resource;
    return this.#options.bookkeeper.keepFormer(resource, canonicalId(backendId), usage, {
      action: "Storing the earlier counterpart's usage",
      reason: 'It stays on the invoice beside the usage of the new one.',
    });
  }

  /**
   * Call before a resource gets the counterpart of terminated ones. What A has for those is stored as
   * negative amounts. False if it could not be.
   */
  async keepUsageTakenOver(uuid: string, backendId: string, predecessors: Resource[]) {
    const taken: Record<Month, Amounts> = {};
    for (const resource of predecessors)
      for (const [month, amounts] of Object.entries(await this.#usageOf(resource, undefined))) {
        const ofMonth = (taken[month] ??= {});
        // Each figure includes those that its resource took over in turn, so the highest counts.
        for (const [type, amount] of Object.entries(amounts))
          ofMonth[type] = Exact.min(`-${amount}`, ofMonth[type] ?? 0).toFixed(2);
      }
    if (Object.keys(taken).length === 0) return true;
    if (this.#relinked?.uuid !== uuid)
      this.#relinked = toResource(await getResource(this.#context, uuid, reportedRow));
    return this.#options.bookkeeper.keepFormer(this.#relinked, takenOverKey(backendId), taken, {
      action: 'Storing the usage that a terminated resource was invoiced for',
      reason: "It is taken off the counterpart's usage, so that it is not invoiced twice.",
    });
  }

  /** For a preview: plans all that a pass would report for a resource that is about to be linked. */
  async foresee(row: ReportedRow): Promise<void> {
    const resource = toResource(row);
    if (this.#relinked?.uuid === row.uuid) resource.metadata = this.#relinked.metadata;
    const sync = this.#sync('pass');
    for (const month of this.#options.reportedMonths())
      await sync.run(month, [resource], { mayWrite: () => true });
  }

  /** What a resource's present counterpart has used in each recent month. Without the backend's figures, A's stand in. */
  async #usageOf(resource: Resource, backend: UsageBackend | undefined) {
    const { configured, timeZone } = this.#options;
    const components = await readComponents(this.#context, configured);
    const { uuid, backendId, createdAt = 0 } = resource;
    const books = booksOf(resource);
    const present = this.#context.mappings.presentMonth();
    const months = monthRange(addMonths(present, -WATCHED_MONTHS), present);

    const usage: Record<Month, Amounts> = {};
    for (const month of months.filter((each) => each >= monthAt(createdAt, timeZone))) {
      const [usageOf, rowsOf] = await Promise.all([
        backend?.read(queryOf(month, [resource], components)),
        readRows(this.#context, month, [resource], { omitsShares: true }),
      ]);
      const wanted = usageOf?.(resource) ?? { totals: {}, users: new Map() };
      const facts = { ...rowsOf(uuid), month, backendId, wanted, books };
      for (const component of components) {
        const standing = standingOf(component, facts, { zeroesAbsent: true });
        const all = standing?.isMissing ? standing.usedBefore : standing?.used;
        const own = all?.minus(formerUsage(books, backendId, month, component.type));
        if (own?.greaterThan(0)) (usage[month] ??= {})[component.type] = own.toFixed(2);
      }
    }
    return usage;
  }

  #sync(occasion: SyncOptions['occasion'], changed: Partial<UsagePolicy> = {}): MonthSync {
    const policy = { ...this.#options.policy, ...changed };
    return new MonthSync(this.#context, { ...this.#options, policy, occasion });
  }
}
