import { field, isRefused, parseUuid, z } from 'waldur-site-agent/plugin';
import type { Target } from '../target.js';

const grantRow = z.object({
  uuid: field.uuid,
  user_uuid: field.uuid,
  user_username: z.string(),
  user_email: field.text,
  role_name: z.string(),
});

const resourceRow = z.object({ uuid: field.uuid, project_uuid: field.uuid, state: z.string() });

export interface Grant {
  userUuid: string;
  username: string;
  email: string;
  role: string;
}

/** The roles held in one project on B. */
export class Grants {
  readonly #target: Target;
  readonly #projectUuid: string;

  constructor(target: Target, projectUuid: string) {
    this.#target = target;
    this.#projectUuid = projectUuid;
  }

  async list(): Promise<Grant[]> {
    const path = { uuid: this.#projectUuid };
    const rows = await this.#target.waldur.list(
      '/api/projects/{uuid}/list_users/',
      { path },
      this.#target.settings.user_match_field === 'email'
        ? grantRow
        : grantRow.partial({ user_email: true }),
      { keep: () => true },
    );
    return rows.map((row) => ({
      userUuid: row.user_uuid,
      username: row.user_username,
      email: row.user_email ?? '',
      role: row.role_name,
    }));
  }

  /** Returns B's reason if it refuses. */
  async add({ userUuid, username, role }: Omit<Grant, 'email'>): Promise<string | undefined> {
    try {
      const input = { path: { uuid: this.#projectUuid }, body: { user: userUuid, role } };
      await this.#target.waldur.write('post', '/api/projects/{uuid}/add_user/', input);
    } catch (error) {
      if (!isRefused(error, 400)) throw error;
      // A duplicate is refused like anything else, and a repeat after a lost reply is one.
      const isHeld = (await this.list()).some(
        (grant) => grant.userUuid === userUuid && grant.role === role,
      );
      if (!isHeld) return error.detail;
    }
    this.#target.context.log.info(
      { target_project: this.#projectUuid, username, role, topic: 'members' },
      'Granting a role',
    );
    return undefined;
  }

  async remove({ userUuid, username, role }: Grant): Promise<void> {
    const input = { path: { uuid: this.#projectUuid }, body: { user: userUuid, role } };
    await this.#target.waldur.write('post', '/api/projects/{uuid}/delete_user/', input);
    this.#target.context.log.info(
      { target_project: this.#projectUuid, username, role, topic: 'members' },
      'Revoking a role',
    );
  }

  /** The live resources of the project that are not among `ours`. */
  async otherResources(ours: { backendId: string }[]): Promise<Set<string>> {
    const known = new Set(ours.map(({ backendId }) => parseUuid(backendId)));
    const project_uuid = this.#projectUuid;
    const rows = await this.#target.waldur.list(
      '/api/marketplace-resources/',
      { query: { project_uuid } },
      resourceRow,
      {
        keep: (row) =>
          row.project_uuid === project_uuid && row.state !== 'Terminated' && !known.has(row.uuid),
      },
    );
    return new Set(rows.map(({ uuid }) => uuid));
  }
}
