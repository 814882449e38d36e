import { readFile } from 'node:fs/promises';
import { eachAtOnce, field, isRecord, parseUuid, z } from 'waldur-site-agent/plugin';
import type { WaldurClient } from 'waldur-site-agent/plugin';
import { parse } from 'yaml';
import type { ListingSettings } from '../settings.js';
import { parseGid } from './ids.js';
import { ListUnavailable, type ResourceRow } from './source.js';

const projectRow = z.object({ uuid: field.uuid, backend_metadata: field.object.optional() });
const LOOKUPS_AT_ONCE = 4;

/** Finds projects' GIDs: in the mapping file if there is one, and else in their metadata. */
export class Gids {
  readonly #waldur: WaldurClient;
  readonly #settings: ListingSettings;
  /** Hits last until a restart. A miss is asked again, as somebody may be about to mend it. */
  readonly #fromMetadata = new Map<string, number>();

  constructor(waldur: WaldurClient, settings: ListingSettings) {
    this.#waldur = waldur;
    this.#settings = settings;
  }

  /** By project UUID. Throws if a source cannot be read, which is not the same as a miss. */
  async of(resources: ResourceRow[]): Promise<Map<string, number | undefined>> {
    const mapped = await readGidFile(this.#settings.unix_gid_file);
    const projects = new Map(
      resources.map((row) => [row.project_uuid, `${row.customer_slug}/${row.project_slug}`]),
    );
    const gids = new Map<string, number | undefined>();
    await eachAtOnce(projects, { workers: LOOKUPS_AT_ONCE }, async ([uuid, slugs]) => {
      gids.set(uuid, mapped.get(uuid) ?? mapped.get(slugs) ?? (await this.#readMetadata(uuid)));
    });
    return gids;
  }

  async #readMetadata(uuid: string): Promise<number | undefined> {
    const known = this.#fromMetadata.get(uuid);
    if (known !== undefined) return known;
    const project = await this.#waldur.find(
      '/api/projects/{uuid}/',
      { path: { uuid } },
      projectRow,
    );
    const gid = parseGid(project?.backend_metadata?.[this.#settings.unix_gid_field]);
    if (gid !== undefined) this.#fromMetadata.set(uuid, gid);
    return gid;
  }
}

/** GIDs by project UUID or by `customer-slug/project-slug`. */
export async function readGidFile(file: string | undefined): Promise<Map<string, number>> {
  if (file === undefined) return new Map();
  const text = await readFile(file, 'utf8').catch(() => {
    throw new ListUnavailable('unix_gid_file cannot be read. Check its path and permissions.');
  });
  return new Map(
    Object.entries(parseMapping(text)).map(([key, value]) => {
      const project = /^[^/]+\/[^/]+$/.test(key) ? key : parseUuid(key);
      const gid = parseGid(value);
      if (project !== undefined && gid !== undefined) return [project, gid];
      throw new ListUnavailable(
        `unix_gid_file has a bad line for "${key}". Write a project's UUID or customer-slug/project-slug, and a GID above 0.`,
      );
    }),
  );
}

function parseMapping(text: string): Record<string, unknown> {
  try {
    // As plain text, or a UUID that happens to be all digits would be read as a number.
    const mapping: unknown = parse(text, { schema: 'failsafe', logLevel: 'error' });
    if (isRecord(mapping)) return mapping;
  } catch {
    // The parser's message quotes the file, which is not for the service's callers.
  }
  throw new ListUnavailable(
    'unix_gid_file is not a YAML or JSON mapping. Write one "project: GID" for each project, or {} for none.',
  );
}
