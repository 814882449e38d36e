import { readFile } from 'node:fs/promises';
import { eachAtOnce, field, isRecord, parseUuid, z } from 'waldur-site-agent/plugin';
import type { WaldurClient } from 'waldur-site-agent/plugin';
import { parse } from 'yaml';
import type { ListingSettings } from '../settings.js';
import { parseGid } from './ids.js';
import { ListUnavailable, type ResourceRow } from './inventory.js';

const projectRow = z.object({ uuid: field.uuid, backend_metadata: field.object.optional() });
const LOOKUPS_AT_ONCE = 4;

/** Finds projects' GIDs: in the mapping file if there is one, and else in their metadata. */
export class Gids {
  readonly #waldur: WaldurClient;
  readonly #settings: ListingSettings;
  /**
   * A GID that was found is kept until a restart. A missing one is looked up each time, since an
   * operator may have added it.
   */
  readonly #fromMetadata = new Map<string, number>();

  constructor(waldur: WaldurClient, settings: ListingSettings) {
    this.#waldur = waldur;
    this.#settings = settings;
  }

  /**
   * GIDs by project UUID, undefined where a project has none. Throws if the file or Waldur cannot
   * be read.
   */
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
    // Every value is parsed as text, since a UUID that happens to be all digits would otherwise
    // become a number.
    const mapping: unknown = parse(text, { schema: 'failsafe', logLevel: 'error' });
    if (isRecord(mapping)) return mapping;
  } catch {
    // The parser's message quotes the file, which callers must not see, so the error below replaces
    // it.
  }
  throw new ListUnavailable(
    'unix_gid_file is not a YAML or JSON mapping. Write one "project: GID" for each project, or {} for none.',
  );
}
