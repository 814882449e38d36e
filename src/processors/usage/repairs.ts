import type { Resource } from '../../backend/model.js';
import type { Month } from '../../backend/usage.js';
import { blocked, type Outcome, type Waiting } from '../../engine/outcome.js';
import { getResource, listLinkedResources } from '../../source/resources.js';
import {
  reportedRow,
  toReported,
  type ReportedRow,
} from '../../source/usage/reported-resources.js';
import { readFormerUsage, readUsageTakenOver } from './former-usage.js';
import { outcomeOf, type UsageParts } from './parts.js';

const LOWER_AS_STAFF =
  "A month that has ended can be lowered by A's staff: with waldur_site_load_historical_usage, --resource-backend-id and a config that sets accept_usage_decreases, or on the invoice if that is final.";

/** What `remap`, `accept-usage` and `link` do with usage. */
export class UsageRepairs {
  readonly #parts: UsageParts;
  /** For a preview, which stores nothing: the resource with its former usage in its books. */
  #relinked: Resource | undefined;

  constructor(parts: UsageParts) {
    this.#parts = parts;
  }

  /** Reports some resources from a month on, whether their figures rise or fall by a new mapping. */
  async restate(uuids: ReadonlySet<string>, from: Month): Promise<Outcome> {
    const reporter = this.#parts.reporter({ onFall: 'accept' });
    const onUnreadable = () => undefined;
    const all = await listLinkedResources(this.#parts.context, reportedRow, { onUnreadable });
    const { resources, mayWrite } = this.#parts.reportable(
      all.filter(({ uuid }) => uuids.has(uuid)),
    );
    let refused = 0;
    for (const month of this.#parts.months().filter((each) => each >= from))
      refused += await reporter.report(month, resources, { mayWrite });
    return outcomeOf(refused);
  }

  /**
   * Writes those of one resource's totals that are lower on the backend, with their users' shares.
   * Returns what stood in the way, if anything did.
   */
  async acceptFalls(uuid: string, month: Month | undefined): Promise<Waiting | undefined> {
    const reported = this.#parts.months();
    if (month && !reported.includes(month))
      return blocked(
        `The agent reports only ${reported.join(' and ')}, so it holds nothing back for ${month}.`,
        `Name one of those months. ${LOWER_AS_STAFF}`,
      );
    const row = await getResource(this.#parts.context, uuid, reportedRow);
    const resource = toReported(row);
    const elsewhere = await this.#parts.options.location.obstacleFor(resource);
    if (elsewhere) return elsewhere;

    const policy = { onFall: 'accept', takesOnlyFalls: true } as const;
    // A preview only notes that a month may be closed. In a real run, A's refusal fails the command.
    const expects = this.#parts.context.gate.isDryRun ? ['closed months' as const] : [];
    const reporter = this.#parts.reporter(policy, { expects });
    const { resources, mayWrite } = this.#parts.reportable([row]);
    const obstacles: Waiting[] = [];
    for (const each of month ? [month] : reported) {
      const refused = await reporter.report(each, resources, {
        async mayWrite(_, changes) {
          if (changes.length === 0 || (await mayWrite(resource, changes))) return true;
          const reason = `The resource is ${row.state} on A, which then takes no usage for it.`;
          obstacles.push(blocked(reason, 'Mark it as OK on A, and run accept-usage again.'));
          return false;
        },
      });
      if (refused > 0)
        obstacles.push(blocked(`A refused the lower figure for ${each}.`, LOWER_AS_STAFF));
    }
    return obstacles[0];
  }

  /** Call before a resource's link is replaced. False if its usage could not be stored. */
  async keepFormerUsage(uuid: string, backendId: string): Promise<boolean> {
    const row = await getResource(this.#parts.context, uuid, reportedRow);
    const resource = { ...toReported(row), backendId };
    const usage = await readFormerUsage(this.#parts.context, this.#parts.options, resource);
    if (Object.keys(usage).length === 0) return true;
    this.#relinked = resource;
    return this.#parts.bookkeeper.keepFormer(resource, usage);
  }

  /** Call before a resource gets the counterpart of terminated ones. False if that could not be stored. */
  async keepUsageTakenOver(uuid: string, backendId: string, predecessors: Resource[]) {
    const { context, options, bookkeeper } = this.#parts;
    const usage = await readUsageTakenOver(context, options, predecessors);
    if (Object.keys(usage).length === 0) return true;
    if (this.#relinked?.uuid !== uuid)
      this.#relinked = toReported(await getResource(context, uuid, reportedRow));
    return bookkeeper.keepTakenOver(this.#relinked, backendId, usage);
  }

  /** For a preview: plans all that a pass would report for a resource that is about to be linked. */
  async foresee(row: ReportedRow): Promise<void> {
    const resource = toReported(row);
    if (this.#relinked?.uuid === row.uuid) resource.metadata = this.#relinked.metadata;
    const reporter = this.#parts.reporter();
    for (const month of this.#parts.months()) await reporter.report(month, [resource]);
  }
}
