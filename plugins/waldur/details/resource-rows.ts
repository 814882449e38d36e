// Reads B's resources for a comparison of details. Of many, it asks only for those that were modified.
import {
  expected,
  field,
  HOUR,
  MINUTE,
  parseUuid,
  z,
  type Resource,
} from 'waldur-site-agent/plugin';
import type { Target } from '../target.js';

/** A change of any of these advances `modified`. That is not so for `paused` and the other flags. */
const resourceRow = z.object({
  uuid: field.uuid,
  state: z.string(),
  backend_id: expected(field.text),
  limits: expected(field.limits),
  options: expected(field.object),
  error_message: field.text.default(''),
  end_date: expected(field.date),
  end_date_requested_by: z.string().nullish(),
  offering_uuid: field.uuid.optional(),
  project_uuid: field.uuid.optional().catch(undefined),
  // Absent before 8.1.
  end_date_updated_at: field.instant.nullish(),
});

export type ResourceRow = z.output<typeof resourceRow>;

interface Reading {
  found: ResourceRow[];
  /** Undefined for a resource that is definitely gone. Throws for one that could not be read. */
  get(uuid: string): ResourceRow | undefined;
}

/** Fewer than this are always read afresh, and so is the one resource that is about to be changed. */
const MANY_RESOURCES = 50;
/** `modified` shows no resource that was deleted or left the organisation, so all are read this often. */
const WHOLE_READING_MS = HOUR;
/** Allows for a change that B commits late, and for a clock on B that is behind ours. */
const OVERLAP_MS = 10 * MINUTE;

interface Memory {
  rows: ReadonlyMap<string, ResourceRow>;
  /** When the last reading began. */
  readAt: number;
  wholeAt: number;
}

/** Losing what it remembers costs one whole reading. */
export class ResourceRows {
  readonly #target: Target;
  #memory: Memory | undefined;

  constructor(target: Target) {
    this.#target = target;
  }

  async read(resources: Resource[]): Promise<Reading> {
    const target = this.#target;
    const uuids = linksOf(resources);
    if (uuids.length < MANY_RESOURCES) return target.resources(uuids, resourceRow);

    const readAt = target.context.clock.now();
    const updated = await this.#update(readAt);
    const rows = new Map(updated?.rows);
    // What becomes of a resource that is erred on A is decided without a second look.
    for (const uuid of linksOf(resources.filter(({ state }) => state === 'Erred')))
      rows.delete(uuid);
    const fresh = await target.resources(
      uuids.filter((uuid) => !rows.has(uuid)),
      resourceRow,
    );
    const found = [...uuids.flatMap((uuid) => rows.get(uuid) ?? []), ...fresh.found];
    // The list of changes does not cover an earlier target offering.
    for (const row of fresh.found)
      if (row.offering_uuid === target.settings.target_offering_uuid) rows.set(row.uuid, row);
    this.#memory = { rows, readAt, wholeAt: updated?.wholeAt ?? readAt };
    return { found, get: (uuid) => rows.get(uuid) ?? fresh.get(uuid) };
  }

  /** What is remembered, with B's changes since. Undefined if all must be read. */
  async #update(now: number): Promise<Omit<Memory, 'readAt'> | undefined> {
    const memory = this.#memory;
    // After any failure, the next reading is a whole one.
    this.#memory = undefined;
    if (!memory || now < memory.readAt || now - memory.wholeAt >= WHOLE_READING_MS)
      return undefined;
    const changed = await this.#listModifiedSince(memory.readAt - OVERLAP_MS);
    if (!changed) return undefined;
    const rows = new Map(memory.rows);
    for (const row of changed) if (rows.has(row.uuid)) rows.set(row.uuid, row);
    return { rows, wholeAt: memory.wholeAt };
  }

  /** Undefined if B gives no list that is sure to have them all. */
  async #listModifiedSince(since: number): Promise<ResourceRow[] | undefined> {
    const { waldur, settings } = this.#target;
    const query = {
      offering_uuid: [settings.target_offering_uuid],
      customer_uuid: settings.target_customer_uuid,
      modified: new Date(since).toISOString(),
    };
    try {
      const keep = () => true;
      const rows = await waldur.list('/api/marketplace-resources/', { query }, resourceRow, {
        keep,
      });
      // A token that has lost its role is shown no change either.
      if (rows.length === 0) await this.#target.confirmAccess();
      return rows;
    } catch {
      // The whole reading copes with a row that cannot be read, and reports any fault that lasts.
      return undefined;
    }
  }
}

function linksOf(resources: Resource[]): string[] {
  return resources.flatMap(({ backendId }) => parseUuid(backendId) ?? []);
}
