import {
  groupBy,
  isWithheld,
  ofProject,
  z,
  type Member,
  type Project,
} from 'waldur-site-agent/plugin';
import { expected, field, HOUR, isRefused } from '#internal';
import type { Target } from '../target.js';
import type { UserUuid } from './directory.js';
import type { Seen } from './namesakes.js';

const grantRow = z.object({
  uuid: field.uuid,
  user_uuid: field.uuid,
  user_username: z.string(),
  user_email: field.text,
  role_name: z.string(),
  expiration_time: expected(field.instant.nullable()),
  // Left out for a role that no user has granted.
  created_by_uuid: field.uuid.nullish(),
});

const grantRowWithoutEmail = grantRow.partial({ user_email: true });

type Named = Pick<Project, 'uuid' | 'name'>;

export interface Grant extends Seen {
  username: string;
  role: string;
  /** Null if it never expires, and undefined if B hides that. */
  expiresAt: number | null | undefined;
}

/** An expiry that either side hides is left as it is. */
export function hasOtherExpiry(member: Member, grant: Grant): boolean {
  const [onA, onB] = [member.expiresAt, grant.expiresAt];
  return onA !== undefined && onB !== undefined && onA !== onB;
}

const spelled = (instant: number | null | undefined) =>
  instant ? new Date(instant).toISOString() : null;

/** The roles held in one project on B. */
export class Grants {
  readonly #target: Target;
  readonly #projectUuid: string;

  constructor(target: Target, projectUuid: string) {
    this.#target = target;
    this.#projectUuid = projectUuid;
  }

  /** Also reports each role that is held twice. */
  async list(): Promise<Grant[]> {
    const path = { uuid: this.#projectUuid };
    const rows = await this.#target.waldur.list(
      '/api/projects/{uuid}/list_users/',
      { path },
      this.#target.settings.user_match_field === 'email' ? grantRow : grantRowWithoutEmail,
      { keep: () => true },
    );
    await this.#reportDoubles(rows);
    const ownUser = rows.some((row) => row.created_by_uuid) && (await this.#target.ownUser());
    return rows.map((row) => ({
      userUuid: row.user_uuid,
      username: row.user_username,
      email: row.user_email ?? '',
      role: row.role_name,
      expiresAt: row.expiration_time,
      isHolder: true,
      isFromAgent: row.created_by_uuid === ownUser,
    }));
  }

  /**
   * Returns B's reason if it refuses. B accepts a second grant that outlasts the first, and can then revoke
   * neither. So a role is granted for an hour, and then extended. A request that takes effect late gives
   * a role that B's next daily job ends, and after that hour B refuses the request.
   */
  async add(project: Project, member: Member, userUuid: UserUuid): Promise<string | undefined> {
    const { gate, clock } = this.#target.context;
    const { username, role, expiresAt } = member;
    const change = {
      ...this.#changeTo(project, username),
      action: 'Granting a role',
      from: null,
      to: role,
      reason: member.isAccount
        ? 'It is an open service or course account of the project on A.'
        : 'They have the matching role in the project on A.',
    };
    // Where A hides expiries, no later pass would extend a role whose extension has failed.
    const atFirst =
      expiresAt === undefined ? undefined : Math.min(expiresAt ?? Infinity, clock.now() + HOUR);
    let user: UserUuid;
    try {
      user = await gate.apply(change, () => this.#addUser(userUuid, role, atFirst));
    } catch (error) {
      if (!isRefused(error, 400)) throw error;
      return error.detail;
    }
    if (isWithheld(user) || atFirst === expiresAt) return undefined;
    const extension = {
      ...change,
      action: 'Extending a new role',
      isSequel: true,
      isRoutine: true,
    };
    await gate.apply(extension, () => this.#writeExpiry(user, role, expiresAt));
    return undefined;
  }

  /** A second grant would not do: B cannot revoke a role that is held twice. */
  async setExpiry(project: Project, grant: Grant, expiresAt: number | null): Promise<void> {
    const { userUuid, username, role } = grant;
    await this.#target.context.gate.apply(
      {
        ...this.#changeTo(project, username),
        part: { username, role },
        action: 'Changing when a role expires',
        from: spelled(grant.expiresAt),
        to: spelled(expiresAt),
        reason: 'It has another expiry in the project on A.',
      },
      () => this.#writeExpiry(userUuid, role, expiresAt),
    );
  }

  async remove(project: Named, grant: Grant, reason: string): Promise<void> {
    const { userUuid, username, role } = grant;
    const input = { path: { uuid: this.#projectUuid }, body: { user: userUuid, role } };
    await this.#target.context.gate.apply(
      {
        ...this.#changeTo(project, username),
        action: 'Revoking a role',
        from: role,
        to: null,
        reason,
      },
      () => this.#target.waldur.write('post', '/api/projects/{uuid}/delete_user/', input),
    );
  }

  async #addUser(user: UserUuid, role: string, until: number | undefined): Promise<string> {
    if (isWithheld(user)) throw new Error('The gate let a grant through, but withheld its user.');
    try {
      const body = { user, role, ...(until && { expiration_time: spelled(until) }) };
      const input = { path: { uuid: this.#projectUuid }, body };
      await this.#target.waldur.write('post', '/api/projects/{uuid}/add_user/', input);
    } catch (error) {
      if (!isRefused(error, 400)) throw error;
      // After a lost reply the request is repeated, and B refuses the duplicate like any bad grant.
      // Only the list tells the two apart.
      const grants = await this.list();
      if (!grants.some((grant) => grant.userUuid === user && grant.role === role)) throw error;
    }
    return user;
  }

  async #writeExpiry(user: string, role: string, expiresAt: Member['expiresAt']): Promise<void> {
    const body = { user, role, expiration_time: spelled(expiresAt) };
    const input = { path: { uuid: this.#projectUuid }, body };
    await this.#target.waldur.write('post', '/api/projects/{uuid}/update_user/', input);
  }

  #reportDoubles(rows: z.output<typeof grantRowWithoutEmail>[]): Promise<void> {
    const { findings } = this.#target.context;
    const alike = groupBy(rows, (row) => `${row.user_uuid} ${row.role_name}`);
    return findings.judging(['role-held-twice'], this.#projectUuid, () => {
      for (const [{ user_username, role_name }, second] of alike.values())
        if (second)
          findings.report({
            code: 'role-held-twice',
            subject: 'A role is held twice on B',
            text: `${user_username} has ${role_name} twice in project ${this.#projectUuid}, so B can neither revoke it nor change its expiry.`,
            cure: "Have B's staff revoke one of the two.",
            about: [this.#projectUuid],
          });
      return Promise.resolve();
    });
  }

  #changeTo(project: Named, username: string) {
    const subject = ofProject(project, this.#projectUuid);
    return { side: 'target', kind: 'role', subject, part: { username } } as const;
  }
}
