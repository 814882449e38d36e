import { groupBy, readYamlFile, UnreadableFile, z } from 'waldur-site-agent/plugin';
import { eachAtOnce, field, isRecord, messageOf, parseUuid, type WaldurClient } from '#internal';
import type { ListingSettings, UserApiSettings } from '../settings.js';
import { parseGid } from './ids.js';
import { ListUnavailable, type ResourceRow } from './inventory.js';
import { projectRecordOf, recordOf, slugsOf } from './records.js';

const projectRow = z.object({ uuid: field.uuid, backend_metadata: field.object.optional() });
const LOOKUPS_AT_ONCE = 4;

/** Finds projects' GIDs: in the mapping file, else from the HPC User API, else in their metadata. */
export class Gids {
  readonly #waldur: WaldurClient;
  readonly #settings: ListingSettings;
  readonly #userApi: UserApi | undefined;
  /**
   * A GID that was found is kept until a restart. A missing one is looked up each time, since an
   * operator may have added it.
   */
  readonly #fromMetadata = new Map<string, number>();

  constructor(waldur: WaldurClient, settings: ListingSettings, userApi: UserApi | undefined) {
    this.#waldur = waldur;
    this.#userApi = userApi;
    this.#settings = settings;
  }

  /**
   * GIDs by project UUID, undefined where a project has none. `all` are the resources of every
   * system, which show whose a slug is. Throws if one of the sources cannot be read.
   */
  async of(resources: ResourceRow[], all: ResourceRow[]): Promise<Map<string, number | undefined>> {
    const mapped = readGidFile(this.#settings.unix_gid_file);
    const beforeRenaming = gidsOfRenamedProjects(all);
    const ownInFile = slugHolders(all, (slugs) => slugs);
    const ownInApi = slugHolders(all, (slugs) => slugs.slice(slugs.indexOf('/') + 1));
    const withoutApi = (row: ResourceRow) =>
      mapped.get(row.project_uuid) ??
      beforeRenaming.get(row.project_uuid) ??
      ownInFile(row, mapped.get(slugsOf(row)));
    const projects = new Map(resources.map((row) => [row.project_uuid, row]));
    const unmapped = [...projects.values()].filter((row) => withoutApi(row) === undefined);
    const fromApi = await this.#userApi?.gidsOf(unmapped);
    const gids = new Map<string, number | undefined>();
    await eachAtOnce(projects, { workers: LOOKUPS_AT_ONCE }, async ([uuid, row]) => {
      const gid = withoutApi(row) ?? ownInApi(row, fromApi?.get(uuid));
      gids.set(uuid, gid ?? (await this.#readMetadata(uuid)));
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

/** What a source says of either slug may be meant for another project, so these keep their GID. */
function gidsOfRenamedProjects(resources: ResourceRow[]): Map<string, number> {
  const gids = new Map<string, number>();
  for (const resource of resources) {
    const record = projectRecordOf(resource);
    if (record?.gid !== undefined && record.slugs !== slugsOf(resource))
      gids.set(resource.project_uuid, record.gid);
  }
  return gids;
}

/**
 * Returns a check for a GID that was found by a slug: it passes unless another project had that slug
 * first, and is not known to have another GID.
 */
function slugHolders(resources: ResourceRow[], keyOf: (slugs: string) => string) {
  const hasEnded = ({ state }: ResourceRow) => Number(state === 'Terminated');
  const byPresentSlugs = resources
    .toSorted((a, b) => hasEnded(a) - hasEnded(b))
    .map((row) => ({
      slugs: slugsOf(row),
      project_uuid: row.project_uuid,
      gid: projectRecordOf(row)?.gid,
    }));
  const recorded = resources.flatMap((row) => recordOf(row) ?? []);
  const claims = groupBy([...recorded, ...byPresentSlugs], ({ slugs }) => keyOf(slugs));
  return (row: ResourceRow, gid: number | undefined) => {
    const rivals = claims.get(keyOf(slugsOf(row))) ?? [];
    const holder =
      rivals.find((claim) => claim.gid === gid) ??
      rivals.find((claim) => claim.gid === undefined || claim.project_uuid === row.project_uuid);
    return holder?.project_uuid === row.project_uuid ? gid : undefined;
  };
}

/** GIDs by project UUID or by `customer-slug/project-slug`. */
export function readGidFile(file: string | undefined): Map<string, number> {
  if (file === undefined) return new Map();
  return new Map(
    Object.entries(readMapping(file)).map(([key, value]) => {
      const project = /^[^/]+\/[^/]+$/.test(key) ? key : parseUuid(key);
      const gid = parseGid(value);
      if (project !== undefined && gid !== undefined) return [project, gid];
      throw new ListUnavailable(
        `unix_gid_file has a bad line for "${key}". Write a project's UUID or customer-slug/project-slug, and a GID above 0.`,
      );
    }),
  );
}

function readMapping(file: string): Record<string, unknown> {
  try {
    const mapping = readYamlFile(file);
    if (isRecord(mapping)) return mapping;
  } catch (error) {
    if (!(error instanceof UnreadableFile)) throw error;
    const place = error.line ? ` at line ${error.line}` : '';
    throw new ListUnavailable(`unix_gid_file cannot be read${place}. ${error.message}`);
  }
  throw new ListUnavailable(
    'unix_gid_file is not a YAML or JSON mapping. Write one "project: GID" for each project, or {} for none.',
  );
}

// Asks the HPC User API of CSCS for the GIDs of projects, which it knows by their slugs.

/** The slugs go into the URL, whose length servers limit. */
const SLUGS_PER_REQUEST = 50;

const tokenReply = z.object({ access_token: z.string().regex(/^[!-~]+$/) });
const projectsReply = z.object({
  projects: z.array(
    z.object({ posixName: z.unknown().optional(), unixGid: z.unknown().optional() }),
  ),
});

type Project = Pick<ResourceRow, 'project_uuid' | 'project_slug'>;

const keyOf = ({ project_uuid, project_slug }: Project) => `${project_uuid} ${project_slug}`;

export class UserApi {
  readonly #settings: UserApiSettings;
  readonly #fetch: (request: Request) => Promise<Response>;
  /** By project too, so that the next project to have a slug is not given an old answer. */
  readonly #found = new Map<string, number>();

  constructor(settings: UserApiSettings, fetch: (request: Request) => Promise<Response>) {
    this.#settings = settings;
    this.#fetch = fetch;
  }

  /** GIDs by project UUID. One that was found is kept until a restart. Throws without an answer. */
  async gidsOf(projects: Project[]): Promise<Map<string, number | undefined>> {
    const unknown = projects.filter((project) => !this.#found.has(keyOf(project)));
    if (unknown.length > 0) await this.#lookUp(unknown);
    return new Map(projects.map((each) => [each.project_uuid, this.#found.get(keyOf(each))]));
  }

  async #lookUp(projects: Project[]): Promise<void> {
    const headers = { authorization: `Bearer ${await this.#signIn()}` };
    const route = `${this.#settings.api_url.replace(/\/+$/, '')}/api/v1/export/waldur/projects`;
    const bySlug = [...groupBy(projects, ({ project_slug }) => project_slug)];
    while (bySlug.length > 0) {
      const batch = bySlug.splice(0, SLUGS_PER_REQUEST);
      const url = new URL(route);
      for (const [slug] of batch) url.searchParams.append('projects', slug);
      const reply = await this.#ask('api_url', url, { headers }, projectsReply);
      for (const [slug, namesakes] of batch) {
        const rows = reply.projects.filter(({ posixName }) => posixName === slug);
        const [gid, ...others] = rows.map(({ unixGid }) => parseGid(unixGid));
        if (gid === undefined || others.some((other) => other !== gid)) continue;
        for (const project of namesakes) this.#found.set(keyOf(project), gid);
      }
    }
  }

  async #signIn(): Promise<string> {
    const { oidc_token_url, client_id, client_secret, oidc_scope: scope } = this.#settings;
    const form = { grant_type: 'client_credentials', client_id, client_secret, scope };
    const init = { method: 'POST', body: new URLSearchParams(form) };
    const reply = await this.#ask('oidc_token_url', new URL(oidc_token_url), init, tokenReply);
    return reply.access_token;
  }

  /** The error never quotes a reply, which could repeat a secret. */
  async #ask<Reply>(key: string, url: URL, init: RequestInit, schema: z.ZodType<Reply>) {
    let cause: string;
    try {
      const response = await this.#fetch(new Request(url, init));
      const reply = schema.safeParse(await response.json().catch(() => undefined));
      if (response.ok && reply.success) return reply.data;
      cause = response.ok ? 'an unexpected reply' : `status ${response.status}`;
    } catch (error) {
      cause = messageOf(error);
    }
    throw new ListUnavailable(
      `The HPC User API gave no GIDs (${cause}). Check hpc_user_api.${key}, and the client's id and secret.`,
    );
  }
}
