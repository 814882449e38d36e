import { isDeepStrictEqual } from 'node:util';
import type { LinkBackend } from '../backend/links.js';
import { mappingChange } from '../backend/mappings.js';
import type { Limits, Resource } from '../backend/model.js';
import { peekRecord, RECORD_KEY, RECORD_VERSION, recordOf } from '../backend/record.js';
import type { LinkRecord, StoredMapping } from '../backend/record.js';
import type { OfferingContext } from '../offering/context.js';
import type { SourceOffering } from '../offering/offering.js';
import { SourceOrders } from '../offering/orders.js';
import { mayStoreRecords } from '../offering/provider-role.js';
import {
  getResource,
  isSteady,
  listLinkedResources,
  resourceRow,
  toResource,
  type ResourceRow,
} from '../offering/resources.js';
import { HOUR } from '../runtime/clock.js';
import { eachAtOnce } from '../runtime/each.js';
import { ExplainedError } from '../runtime/errors.js';
import { lazy } from '../runtime/lazy.js';
import { blocked, tryAgain, worstOf, type Outcome, type Waiting } from '../runtime/outcome.js';
import { RECORDS_CURE, RecordWrites } from './records.js';

/** An older resource may have been imported through the Python agent, and sold on its terms. */
const NEWLY_IMPORTED_MS = 24 * HOUR;
const STORING = "Storing a resource's mapping";
const SETTLE_CURE =
  "If today's mapping is right for it, run `waldur-site-agent apply`, or `remap` to leave earlier months alone. If not, put the old factors back into the config until it has its record.";

/** Gives each resource its record: a new one as it is ordered, an older one once its limits agree. */
export class RecordKeeper {
  readonly #context: OfferingContext;
  readonly links: LinkBackend;
  readonly writes: RecordWrites;
  readonly #isImporting: boolean;

  constructor(context: OfferingContext, links: LinkBackend, { isImporting = false } = {}) {
    this.#isImporting = isImporting;
    this.#context = context;
    this.links = links;
    this.writes = new RecordWrites(context);
  }

  /** A record of today's location, with these mappings. */
  recordWith(mappings: StoredMapping[]): LinkRecord {
    return { version: RECORD_VERSION, location: this.links.location, mappings };
  }

  /** Call just before each attempt to place a create order, since the config may have changed. */
  async recordNew(resource: Resource): Promise<void> {
    const { forNew } = this.#context.mappings;
    const [stored, record] = [recordOf(resource), this.recordWith([forNew])];
    if (isDeepStrictEqual(stored, record) || (!stored && this.writes.isOff)) return;
    const change = {
      action: STORING,
      ...mappingChange(stored?.mappings.at(-1), forNew),
      reason: 'It is ordered with these factors, and keeps them.',
    };
    const isUntouched = resource.backendId === '' && !resource.metadata?.[RECORD_KEY];
    if (isUntouched) await this.writes.begin(resource, record, change);
    else await this.writes.update(resource, () => record, change);
    if (stored && this.writes.isOff && !isDeepStrictEqual(recordOf(resource), record))
      throw new ExplainedError(`The resource's stored mapping is out of date. ${RECORDS_CURE}`);
  }

  /**
   * Stores the record that the resource had when it was read, if A has lost it since. A pass may have
   * taken it for an older resource meanwhile, and given it the mapping of one.
   */
  async restore(resource: Resource): Promise<void> {
    const record = recordOf(resource);
    const current =
      record && toResource(await getResource(this.#context, resource.uuid, resourceRow));
    if (!current || isDeepStrictEqual(recordOf(current)?.mappings, record.mappings)) return;
    await this.writes.update(current, () => record, {
      action: STORING,
      from: null,
      to: record.mappings.at(-1)?.factors,
      reason: 'It was ordered with these factors, and A has blanked its metadata since.',
    });
  }

  /** Whether the limits on A must wait for an operator, since they may differ only by a changed factor. */
  isUnsettled(resource: Resource): boolean {
    if (this.#context.mappings.storedFor(resource).length > 0) return false;
    return recordOf(resource) !== undefined || !this.writes.isOff;
  }

  /**
   * For resources that the Python agent or an earlier release made. It updates the rows whose record
   * it stores, and gives what went wrong, by resource.
   */
  async adopt(rows: ResourceRow[], stopping?: AbortSignal): Promise<Map<string, Outcome>> {
    const { workers, resourceLock, mappings, findings } = this.#context;
    const due = rows.filter((row) => {
      const stored = isSteady(row) && readableMappings(toResource(row));
      if (stored && stored.length > 0) findings.end(['unknown-mapping'], row.uuid);
      return stored && (stored.length === 0 || mappings.canSettle(stored));
    });
    const foresee = lazy(() => this.writes.foreseeRefusal());
    const lacking = due.map(toResource).filter(lacksMapping);
    const locate = lazy(() => this.links.locate(lacking));
    const failures = new Map<string, Outcome>();
    await eachAtOnce(this.writes.isOff ? [] : due, { workers, stopping }, async (row) => {
      const resource = toResource(row);
      try {
        await foresee();
        if (!lacksMapping(resource)) {
          if (!this.writes.isOff) await this.#settle(resource);
          return;
        }
        const limits = (await locate())(resource);
        if (!limits || !this.isUnsettled(resource)) return;
        const mapping = (await this.#isNewlyImported(resource)) ? mappings.forNew : mappings.forOld;
        await resourceLock.run(row.uuid, () => this.#adoptOne(resource, limits, mapping));
      } catch (error) {
        failures.set(row.uuid, tryAgain(error));
      } finally {
        row.backend_metadata = resource.metadata ?? {};
      }
    });
    return failures;
  }

  /**
   * Only reads. A usage pass may come before `adopt`, or run in a process that never calls it, and
   * must not bill by a mapping that the limits speak against.
   */
  async doubtMappings(resources: Resource[]): Promise<void> {
    const { mappings, findings } = this.#context;
    const lacking = resources.filter((each) => isSteady(each) && lacksMapping(each));
    // While an order is open the limits say nothing, so an earlier doubt stands.
    const busy = resources.filter((each) => !isSteady(each)).map(({ uuid }) => uuid);
    const doubted = new Set(busy.filter((uuid) => mappings.doubted.has(uuid)));
    // Without records, no operator could settle a doubt.
    if (lacking.length > 0 && !this.writes.isOff && (await mayStoreRecords(this.#context))) {
      const limitsOf = await this.links.locate(lacking);
      for (const resource of lacking) {
        try {
          const limits = limitsOf(resource);
          if (!limits || this.#agrees(limits, resource)) continue;
          this.#reportUnknown(resource, limits);
        } catch (error) {
          const subject = 'Usage of a resource is not reported';
          findings.mention({ code: 'unreadable-reply', subject, error, about: [resource.uuid] });
        }
        doubted.add(resource.uuid);
      }
    }
    mappings.doubted = doubted;
  }

  /** A takes no usage once a resource is terminated, so what could not be converted would be lost. */
  async obstacleToEnd(resource: Resource, offering: SourceOffering): Promise<Waiting | undefined> {
    if (!lacksMapping(resource)) return undefined;
    const current = toResource(await getResource(this.#context, resource.uuid, resourceRow));
    if (!this.#context.mappings.isUnknown(current) || !(await offering.billsUsage()))
      return undefined;
    return blocked(
      "The resource's last usage cannot be reported, as its mapping is not known.",
      `Run \`waldur-site-agent remap --from <month> ${resource.uuid}\`, with the first month for which today's mapping is right.`,
    );
  }

  /** For an offering whose details are not synced, so that no other pass does this. */
  adoptPeriodically(location: { obstacle(): Promise<Waiting | undefined> }): void {
    const { id, log, queue } = this.#context;
    const run = async (stopping: AbortSignal) => {
      const elsewhere = await location.obstacle();
      if (elsewhere) return elsewhere;
      const onUnreadable = () => undefined;
      const rows = await listLinkedResources(this.#context, resourceRow, { onUnreadable });
      return worstOf([...(await this.adopt(rows, stopping)).values()]);
    };
    queue.add({ key: `${id}/records`, lane: `${id}/start`, log, periodMs: HOUR, run });
  }

  /** An import stores no record. Unlike an order that a customer has placed, its order has no plan. */
  async #isNewlyImported({ uuid, createdAt = 0 }: Resource): Promise<boolean> {
    const isNew = this.#context.clock.now() - createdAt < NEWLY_IMPORTED_MS;
    if (!this.#isImporting || !isNew) return false;
    const orders = await new SourceOrders(this.#context, undefined).listOfResource(uuid);
    return orders.some(({ type, plan_uuid }) => type === 'Create' && !plan_uuid);
  }

  /** Stores what the config says where the record is silent, so that a later edit cannot change it. */
  async #settle(resource: Resource): Promise<void> {
    const { mappings } = this.#context;
    const settled = (stored: StoredMapping[]) => stored.map((each) => mappings.settled(each));
    const listed = mappings.storedFor(resource);
    await this.writes.update(
      resource,
      (stored) => ({
        ...(stored ?? this.recordWith([])),
        mappings: settled(stored?.mappings ?? []),
      }),
      {
        action: STORING,
        ...mappingChange(listed.at(-1), settled(listed).at(-1)),
        reason: 'The config says how its usage is counted, which its record did not.',
      },
    );
  }

  async #adoptOne(resource: Resource, onBackend: Limits, mapping: StoredMapping): Promise<void> {
    const agrees = this.#agrees(onBackend, resource);
    if (!agrees && !recordOf(resource)) {
      await this.writes.update(resource, (stored) => stored ?? this.recordWith([]), {
        action: 'Storing where a link was made',
        from: null,
        to: this.links.location,
        reason: 'Its counterpart is there.',
      });
      if (!this.isUnsettled(resource)) return;
    }
    // Somebody may have remapped it since the list was read.
    const settled = (stored: LinkRecord | undefined) =>
      stored?.mappings.length ? stored : this.recordWith([mapping]);
    const isStored = await this.writes.update(resource, settled, {
      action: STORING,
      ...mappingChange(undefined, mapping),
      reason: agrees ? 'Its limits agree under this mapping.' : differenceOf(resource, onBackend),
      needsApproval: !agrees,
    });
    if (isStored) this.#context.findings.end(['unknown-mapping'], resource.uuid);
    else if (!agrees) this.#reportUnknown(resource, onBackend);
  }

  #agrees(onBackend: Limits, resource: Resource): boolean {
    const { today } = this.#context.mappings;
    return (
      this.links.limitsAgree?.(onBackend, resource) ?? today.limitsAgree(onBackend, resource.limits)
    );
  }

  #reportUnknown(resource: Resource, onBackend: Limits): void {
    this.#context.findings.report({
      code: 'unknown-mapping',
      subject: "A resource's mapping is not known",
      text: `Resource ${resource.uuid} ("${resource.name}"): ${differenceOf(resource, onBackend)} They are left alone, and its usage is not reported.`,
      cure: SETTLE_CURE,
      about: [resource.uuid],
    });
  }
}

function differenceOf({ limits }: Resource, onBackend: Limits): string {
  return `Its limits are ${JSON.stringify(limits)} on A and ${JSON.stringify(onBackend)} on the backend, which do not agree under today's mapping.`;
}

function lacksMapping(resource: Resource): boolean {
  return readableMappings(resource)?.length === 0;
}

function readableMappings(resource: Resource): StoredMapping[] | undefined {
  const record = peekRecord(resource);
  return record === 'unreadable' ? undefined : (record?.mappings ?? []);
}
