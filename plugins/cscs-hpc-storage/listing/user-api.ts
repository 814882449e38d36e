/** Asks the HPC User API of CSCS for the GIDs of projects, which it knows by their slugs. */
import { z } from 'waldur-site-agent/plugin';
import { messageOf } from '#internal';
import type { UserApiSettings } from '../settings.js';
import { parseGid } from './ids.js';
import { ListUnavailable, type ResourceRow } from './inventory.js';

/** The slugs go into the URL, whose length servers limit. */
const SLUGS_PER_REQUEST = 50;

const tokenReply = z.object({ access_token: z.string().regex(/^[!-~]+$/) });
const projectsReply = z.object({
  projects: z.array(
    z.object({ posixName: z.unknown().optional(), unixGid: z.unknown().optional() }),
  ),
});

type Project = Pick<ResourceRow, 'project_uuid' | 'project_slug'>;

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
    const keyOf = ({ project_uuid, project_slug }: Project) => `${project_uuid} ${project_slug}`;
    const unknown = projects.filter((project) => !this.#found.has(keyOf(project)));
    const bySlug = await this.#lookUp(new Set(unknown.map(({ project_slug }) => project_slug)));
    for (const project of unknown) {
      const gid = bySlug.get(project.project_slug);
      if (gid !== undefined) this.#found.set(keyOf(project), gid);
    }
    return new Map(projects.map((each) => [each.project_uuid, this.#found.get(keyOf(each))]));
  }

  async #lookUp(slugs: Set<string>): Promise<Map<string, number>> {
    const gids = new Map<string, number>();
    const unknown = [...slugs];
    if (unknown.length === 0) return gids;
    const headers = { authorization: `Bearer ${await this.#signIn()}` };
    const route = `${this.#settings.api_url.replace(/\/+$/, '')}/api/v1/export/waldur/projects`;
    while (unknown.length > 0) {
      const batch = unknown.splice(0, SLUGS_PER_REQUEST);
      const url = new URL(route);
      for (const slug of batch) url.searchParams.append('projects', slug);
      const { projects } = await this.#ask('api_url', url, { headers }, projectsReply);
      for (const slug of batch) {
        const rows = projects.filter(({ posixName }) => posixName === slug);
        const [gid, ...others] = rows.map(({ unixGid }) => parseGid(unixGid));
        if (gid !== undefined && others.every((other) => other === gid)) gids.set(slug, gid);
      }
    }
    return gids;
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
