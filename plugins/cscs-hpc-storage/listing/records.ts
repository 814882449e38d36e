/**
 * What the service stores with each resource, in its `backend_metadata`. Slugs can be changed and
 * reused, and Waldur keeps no history of them, so only this says whose data lies at a path.
 */
import { isDeepStrictEqual } from 'node:util';
import { z } from 'waldur-site-agent/plugin';
import {
  eachAtOnce,
  field,
  hasStatus,
  isRefused,
  type Reporter,
  type WaldurClient,
} from '#internal';
import { unixId } from './ids.js';
import { ListUnavailable, type ResourceRow } from './inventory.js';

export const RECORD_KEY = 'storage_directory';
const WRITES_AT_ONCE = 4;

const recordSchema = z.object({
  version: z.literal(1),
  /** Absent while the resource has no directory but the one in its `backend_id`. */
  path: z.string().optional(),
  project_uuid: z.string(),
  /** The `customer-slug/project-slug` that this project had when the resource was first listed. */
  slugs: z.string(),
  /** The project's GID, unless the provider supplied the owner. */
  gid: unixId.optional(),
  /** Whether the resource was seen to exist, as opposed to being ordered. */
  was_made: z.boolean(),
});

export type DirectoryRecord = z.output<typeof recordSchema>;

/** Undefined if the resource has none, or one that cannot be read. */
export function recordOf({ backend_metadata }: ResourceRow): DirectoryRecord | undefined {
  const stored = backend_metadata[RECORD_KEY];
  return stored === undefined ? undefined : recordSchema.safeParse(stored).data;
}

/** The record, unless the resource has moved to another project since it was written. */
export function projectRecordOf(resource: ResourceRow): DirectoryRecord | undefined {
  const record = recordOf(resource);
  return record?.project_uuid === resource.project_uuid ? record : undefined;
}

export const slugsOf = (row: ResourceRow) => `${row.customer_slug}/${row.project_slug}`;

/** The record of a resource that is about to be listed. */
export function nextRecord(
  resource: ResourceRow,
  listed: { path: string | undefined; gid: number | undefined; wasMade: boolean },
): DirectoryRecord {
  const { path, gid } = listed;
  return {
    version: 1,
    ...(path === undefined ? {} : { path }),
    project_uuid: resource.project_uuid,
    slugs: projectRecordOf(resource)?.slugs ?? slugsOf(resource),
    ...(gid === undefined ? {} : { gid }),
    was_made: listed.wasMade,
  };
}

const metadataRow = z.object({ backend_metadata: field.object });

/** Notes what is wrong with a resource's entry. */
export type Warn = (resource: ResourceRow, subject: string, text: string) => void;

export class Records {
  readonly #waldur: WaldurClient;
  readonly #mayStore: boolean;
  readonly #log: Reporter['log'];
  /** Whoever else sets a resource's metadata replaces all of it, so a copy is kept to put back. */
  readonly #known = new Map<string, DirectoryRecord>();
  readonly #recalled = new WeakSet<ResourceRow>();

  constructor(waldur: WaldurClient, mayStore: boolean, log: Reporter['log']) {
    this.#waldur = waldur;
    this.#mayStore = mayStore;
    this.#log = log;
  }

  /** The resource, with the record that this process knows if Waldur has none. */
  recall(resource: ResourceRow): ResourceRow {
    const known = this.#known.get(resource.uuid);
    if (!known || RECORD_KEY in resource.backend_metadata) return resource;
    const backend_metadata = { ...resource.backend_metadata, [RECORD_KEY]: known };
    const recalled = { ...resource, backend_metadata };
    this.#recalled.add(recalled);
    return recalled;
  }

  /** Stores those that Waldur lacks. It comes before the reply, so no directory is made without one. */
  async keep(records: Map<ResourceRow, DirectoryRecord>, warn: Warn): Promise<void> {
    await eachAtOnce(records, { workers: WRITES_AT_ONCE }, async ([resource, record]) => {
      const isStored =
        !this.#recalled.has(resource) && isDeepStrictEqual(recordOf(resource), record);
      if (this.#mayStore && !isStored) await this.#store(resource, record, warn);
      this.#known.set(resource.uuid, record);
    });
  }

  async #store(resource: ResourceRow, record: DirectoryRecord, warn: Warn): Promise<void> {
    const { uuid } = resource;
    const waldur = this.#waldur;
    const at = { path: { uuid } };
    const route = '/api/marketplace-provider-resources/{uuid}/';
    try {
      await waldur.rewrite(`${route}set_backend_metadata/`, at, async () => {
        const { backend_metadata } = await waldur.get(route, at, metadataRow);
        return { backend_metadata: { ...backend_metadata, [RECORD_KEY]: record } };
      });
      this.#log.info({ resource: uuid, ...record }, 'Directory recorded');
    } catch (error) {
      if (hasStatus(error, 403))
        throw new ListUnavailable(
          "The token may not store each resource's path in Waldur. Give it the role CUSTOMER.OWNER in the provider's organisation.",
        );
      // Waldur refuses every change while an offering is unavailable, which must not end the list.
      if (!isRefused(error)) throw error;
      warn(resource, 'A path is not recorded yet', error.message);
    }
  }
}
