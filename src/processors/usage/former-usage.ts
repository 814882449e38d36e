import { Exact } from '../../backend/amounts.js';
import { booksOf, formerUsage } from '../../backend/books.js';
import type { Resource } from '../../backend/model.js';
import type { Amounts, Month } from '../../backend/usage.js';
import type { OfferingContext } from '../../source/offering-context.js';
import { addMonths, monthAt, monthRange } from '../../source/usage/months.js';
import { SourceUsage } from '../../source/usage/source-usage.js';
import type { ReaderOptions } from './month-reader.js';
import { WATCHED_MONTHS } from './schedule.js';
import { standingOf } from './standing.js';

/** What a resource's present counterpart has used in each recent month. Where it is gone, A's figures stand in. */
export async function readFormerUsage(
  context: OfferingContext,
  { backend, configured, timeZone }: ReaderOptions & { timeZone: string },
  resource: Resource,
): Promise<Record<Month, Amounts>> {
  const onA = new SourceUsage(context, { timeZone });
  const components = await onA.components(configured);
  const { uuid, backendId, createdAt = 0 } = resource;
  const books = booksOf(resource);
  const present = context.mappings.presentMonth();
  const months = monthRange(addMonths(present, -WATCHED_MONTHS), present);

  const usage: Record<Month, Amounts> = {};
  for (const month of months.filter((each) => each >= monthAt(createdAt, timeZone))) {
    const query = { month, resources: [resource], components: components.map(({ type }) => type) };
    const [usageOf, rowsOf] = await Promise.all([
      backend.read(query),
      onA.read(month, [uuid], { omitsShares: true }),
    ]);
    const wanted = usageOf(resource) ?? { totals: {}, users: new Map() };
    const facts = { month, backendId, wanted, totals: rowsOf(uuid).totals, books, end: undefined };
    for (const component of components) {
      const standing = standingOf(component, facts, { zeroesAbsent: true });
      const all = standing?.isMissing ? standing.usedBefore : standing?.used;
      const own = all?.minus(formerUsage(books, backendId, month, component.type));
      if (own?.greaterThan(0)) (usage[month] ??= {})[component.type] = own.toFixed(2);
    }
  }
  return usage;
}

/**
 * What A has for terminated resources that had one counterpart, as negative amounts. Each figure
 * includes those that its resource took over in turn, so the highest counts.
 */
export async function readUsageTakenOver(
  context: OfferingContext,
  options: ReaderOptions & { timeZone: string },
  predecessors: Resource[],
): Promise<Record<Month, Amounts>> {
  const onlyA = { ...options, backend: { read: () => Promise.resolve(() => undefined) } };
  const taken: Record<Month, Amounts> = {};
  for (const resource of predecessors) {
    for (const [month, amounts] of Object.entries(
      await readFormerUsage(context, onlyA, resource),
    )) {
      const ofMonth = (taken[month] ??= {});
      for (const [type, amount] of Object.entries(amounts))
        ofMonth[type] = Exact.min(`-${amount}`, ofMonth[type] ?? 0).toFixed(2);
    }
  }
  return taken;
}
