import { isDeepStrictEqual } from 'node:util';
import { z } from 'zod';
import { sameLimits } from '../../backend/components.js';
import type { DetailsBackend, ResourceDetails, ResourceFinding } from '../../backend/details.js';
import type { Resource } from '../../backend/model.js';
import { errorFields } from '../../telemetry/errors.js';
import { expected, field, OPEN_ORDER_STATES } from '../../waldur/values.js';
import type { OfferingContext } from '../../source/offering-context.js';
import { findLinkedResource, resourceRow, toResource } from '../../source/resources.js';
import { ResourceWrites } from '../../source/resource-writes.js';
import type { SourceOffering } from '../../source/offering.js';

export const detailedRow = resourceRow.extend({
  effective_id: expected(field.text),
  backend_metadata: expected(field.object),
  error_message: expected(field.text),
  last_sync: expected(field.instant),
  paused: expected(z.boolean()),
  downscaled: expected(z.boolean()),
  restrict_member_access: z.boolean(),
  options: expected(field.object),
  // Not before 8.1.
  end_date_updated_at: field.instant.nullish(),
});

export type DetailedRow = z.output<typeof detailedRow>;
export type Inspect = (row: DetailedRow) => ResourceFinding;

const orderRow = z.object({
  uuid: field.uuid,
  state: z.string(),
  marketplace_resource_uuid: field.uuid,
});

export interface ResourceSyncOptions {
  /** The component types in the config. */
  configured: string[];
  /** A takes no usage for an erred resource, so this is the last chance to report it. */
  beforeErred?: ((resource: Resource) => Promise<void>) | undefined;
  /** Deals with an erred resource whose create order failed. False for any other. */
  settleFailedCreation: (resourceUuid: string) => Promise<boolean>;
}

/** Keeps a resource on A in step with what the backend finds of its counterpart. */
export class ResourceSync {
  readonly #context: OfferingContext;
  readonly #backend: DetailsBackend;
  readonly #offering: SourceOffering;
  readonly #options: ResourceSyncOptions;
  readonly #writes: ResourceWrites;

  constructor(
    context: OfferingContext,
    backend: DetailsBackend,
    offering: SourceOffering,
    options: ResourceSyncOptions,
  ) {
    this.#context = context;
    this.#backend = backend;
    this.#offering = offering;
    this.#options = options;
    this.#writes = new ResourceWrites(context);
  }

  async inspect(rows: DetailedRow[]): Promise<Inspect> {
    const [compare, types] = await Promise.all([
      this.#backend.inspectResources(rows.map(withOptions)),
      this.#offering.limitTypes(),
    ]);
    const limitTypes = types.filter((type) => this.#options.configured.includes(type));
    return (row) => compare(toDetails(row, limitTypes));
  }

  async sync(row: DetailedRow, finding: ResourceFinding): Promise<void> {
    for (const reason of finding.unmendable ?? []) {
      this.#context.notices.warnOnce('Resource is out of step', `Resource ${row.uuid}: ${reason}`);
    }
    const { resourceLock } = this.#context;
    // Marking it as OK would skip its creation charges, and make A refuse a retry of its order.
    const wasNeverCreated =
      row.state === 'Erred' &&
      (await resourceLock.run(row.uuid, () => this.#options.settleFailedCreation(row.uuid)));
    if (wasNeverCreated) return;
    // One that has erred since the list was read has not been asked about, and waits for a later pass.
    await this.#syncWeighty(row, finding, (each) =>
      row.state !== 'Erred' && each.trouble === null ? { ...each, trouble: undefined } : each,
    );
    const { effectiveId, metadata = {} } = finding;
    if (effectiveId && effectiveId !== (row.effective_id ?? effectiveId))
      await this.#writes.effectiveId(row, effectiveId);
    const merged = { ...row.backend_metadata, ...metadata };
    if (!isDeepStrictEqual(merged, row.backend_metadata ?? merged))
      await this.#writes.metadata(row, merged);
    await this.#writes.lastSyncIfStale(row);
  }

  syncLimits(row: DetailedRow, finding: ResourceFinding): Promise<void> {
    return this.#syncWeighty(row, finding, ({ limits }) => ({ limits }));
  }

  /** These could undo an order, so they rest on a fresh look at both sides and never on a list. */
  async #syncWeighty(
    listed: DetailedRow,
    first: ResourceFinding,
    narrow: (finding: ResourceFinding) => ResourceFinding,
  ) {
    if (this.#weightyWrites(listed, narrow(first)).length === 0) return;
    await this.#context.resourceLock.run(listed.uuid, async () => {
      const row = await findLinkedResource(this.#context, listed.uuid, detailedRow);
      if (!row) return;
      const writes = this.#weightyWrites(row, narrow((await this.inspect([row]))(row)));
      // Asked last, since the backend may already show the result of an order that A has not ended.
      if (writes.length === 0 || (await this.#hasOpenOrder(row.uuid))) return;
      for (const write of writes) await write();
    });
  }

  #weightyWrites(
    row: DetailedRow,
    { trouble, limits, endDate, push }: ResourceFinding,
  ): (() => Promise<void>)[] {
    if (row.state !== 'OK' && row.state !== 'Erred') return [];
    const isErred = row.state === 'Erred';
    const report = trouble ? this.#context.errorReport(trouble.trim()) : undefined;
    const isNewTrouble =
      report && !(isErred && (row.error_message ?? report.error_message) === report.error_message);
    return [
      isNewTrouble && (() => this.#markErred(row, report)),
      trouble === null && isErred && (() => this.#writes.recovered(row)),
      limits && !sameLimits(limits, row.limits) && (() => this.#writes.limits(row, limits)),
      endDate !== undefined &&
        endDate !== row.end_date &&
        (() => this.#writes.endDate(row, endDate)),
      push,
    ].filter((write) => typeof write === 'function');
  }

  async #markErred(row: DetailedRow, report: ReturnType<OfferingContext['errorReport']>) {
    if (row.state === 'OK') {
      await this.#options.beforeErred?.(toResource(row)).catch((error: unknown) => {
        this.#context.log.warn(
          { resource: row.uuid, ...errorFields(error) },
          'Usage was not reported before the resource erred',
        );
      });
    }
    await this.#writes.erred(row, report);
  }

  async #hasOpenOrder(resource_uuid: string): Promise<boolean> {
    const query = { resource_uuid, state: [...OPEN_ORDER_STATES] };
    const open = await this.#context.source.list('/api/marketplace-orders/', { query }, orderRow, {
      keep: (row) =>
        row.marketplace_resource_uuid === resource_uuid &&
        OPEN_ORDER_STATES.some((state) => state === row.state),
    });
    return open.length > 0;
  }
}

function withOptions(row: DetailedRow): Resource {
  return { ...toResource(row), options: row.options };
}

function toDetails(row: DetailedRow, limitTypes: string[]): ResourceDetails {
  const { paused = false, downscaled = false, end_date_updated_at: endDateChangedAt } = row;
  return { ...withOptions(row), limitTypes, paused, downscaled, endDateChangedAt };
}
