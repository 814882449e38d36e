// Reads B's resources for a comparison of details. Of many, it asks only for those that were modified.
import { MINUTE, z, type Resource } from 'waldur-site-agent/plugin';
import { expected, field, HOUR, messageOf, parseUuid } from '#internal';
import { ownershipFields } from '../ownership.js';
import type { Target } from '../target.js';

/**
 * A change of any of these but the organisation advances `modified`. A cost policy sets `paused` and
 * the other flags without advancing it, so they must not be added here.
 */
const resourceRow = z.object({
  uuid: field.uuid,
  state: z.string(),
  attributes: ownershipFields.attributes,
  backend_id: expected(field.text),
  limits: expected(field.limits),
  options: expected(field.object),
  error_message: field.text.default(''),
  end_date: expected(field.date),
  created: field.instant.optional(),
  end_date_requested_by: z.string().nullish(),
  offering_uuid: field.uuid.optional(),
  customer_uuid: field.uuid.optional().catch(undefined),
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
  rows: Map<string, ResourceRow>;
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
    const uuids = linksOf(resources);
    if (uuids.length < MANY_RESOURCES) return this.#readAfresh(uuids, this.#memory?.rows);

    const readAt = this.#target.context.clock.now();
    const { rows, wholeAt } = (await this.#update(readAt)) ?? {
      rows: new Map<string, ResourceRow>(),
      wholeAt: readAt,
    };
    // Whether a failed create has come right on B is decided without a second look.
    for (const uuid of linksOf(resources.filter(({ state }) => state === 'Erred')))
      if (rows.get(uuid)?.state !== 'Terminated') rows.delete(uuid);
    const remembered = uuids.flatMap((uuid) => rows.get(uuid) ?? []);
    const unknown = uuids.filter((uuid) => !rows.has(uuid));
    const fresh = await this.#readAfresh(unknown, rows);
    this.#memory = { rows, readAt, wholeAt };
    const byUuid = new Map(remembered.map((row) => [row.uuid, row]));
    return {
      found: [...remembered, ...fresh.found],
      get: (uuid) => byUuid.get(uuid) ?? fresh.get(uuid),
    };
  }

  /** Replaces the copies in `remembered`, so that no later pass goes back to an older one. */
  async #readAfresh(uuids: string[], remembered: Memory['rows'] | undefined): Promise<Reading> {
    const { target_offering_uuid, target_customer_uuid } = this.#target.settings;
    const reading = await this.#target.resources(uuids, resourceRow);
    for (const uuid of uuids) remembered?.delete(uuid);
    // The list of changes covers no other offering or organisation.
    for (const row of reading.found)
      if (row.offering_uuid === target_offering_uuid && row.customer_uuid === target_customer_uuid)
        remembered?.set(row.uuid, row);
    return reading;
  }

  /** What is remembered, with B's changes since. Undefined if all must be read. */
  async #update(now: number): Promise<Memory | undefined> {
    const memory = this.#memory;
    // After any failure, the next reading is a whole one.
    this.#memory = undefined;
    if (!memory || now < memory.readAt || now - memory.wholeAt >= WHOLE_READING_MS)
      return undefined;
    const changed = await this.#listModifiedSince(memory.readAt - OVERLAP_MS);
    if (!changed) return undefined;
    for (const row of changed) if (memory.rows.has(row.uuid)) memory.rows.set(row.uuid, row);
    return memory;
  }

  /** Undefined if B gives no list that is sure to have them all. */
  async #listModifiedSince(since: number): Promise<ResourceRow[] | undefined> {
    const { waldur, settings, context } = this.#target;
    const query = {
      offering_uuid: [settings.target_offering_uuid],
      customer_uuid: settings.target_customer_uuid,
      modified: new Date(since).toISOString(),
    };
    try {
      const rows = await waldur.list('/api/marketplace-resources/', { query }, resourceRow, {
        keep: () => true,
        completeness: 'growing',
      });
      // A token that has lost its role is shown only a part of the changes, or none.
      await this.#target.confirmAccess();
      return rows;
    } catch (error) {
      // The whole reading copes with a row that cannot be read, and reports any fault that lasts.
      context.log.debug({ reason: messageOf(error) }, "All of B's resources are read");
      return undefined;
    }
  }
}

function linksOf(resources: Resource[]): string[] {
  return resources.flatMap(({ backendId }) => parseUuid(backendId) ?? []);
}
