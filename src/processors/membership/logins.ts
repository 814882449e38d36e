import type { OfferingContext } from '../../source/offering-context.js';
import { isLeaving, SourcePeople } from '../../source/people.js';
import { listTeamWithLogins, type AccessRow, type MemberWithLogin } from '../../source/teams.js';

export interface TeamRow extends Pick<MemberWithLogin, 'username' | 'email' | 'role'> {
  login?: string | undefined;
  /** Set if their offering user is restricted, or is being deleted. */
  isBarred?: boolean;
}

export interface TeamRows {
  rows: TeamRow[];
  /** Set if it is not known who is restricted. Everybody then keeps their login. */
  error?: unknown;
}

export function sameLogin(one: string | undefined, other: string | undefined): boolean {
  return Boolean(one) && one?.toLowerCase() === other?.toLowerCase();
}

/** Reads teams with their logins, and remembers who is in which, since an event names only a person. */
export class Logins {
  readonly #context: OfferingContext;
  /** From a project to the UUIDs of its people, as last read. */
  readonly #teams = new Map<string, Set<string>>();
  /** When an event last named each person, by the monotonic clock. */
  readonly #changedAt = new Map<string, number>();

  constructor(context: OfferingContext) {
    this.#context = context;
  }

  /** Returns the projects whose teams must be synced again. */
  noteChanged(userUuid: string): string[] {
    this.#changedAt.set(userUuid, this.#context.clock.monotonic());
    return [...this.#teams].flatMap(([project, team]) => (team.has(userUuid) ? project : []));
  }

  async read(
    resource: AccessRow,
    people: SourcePeople,
    scope: { onlyConsenting: boolean },
  ): Promise<TeamRows> {
    const list = () => listTeamWithLogins(this.#context, resource.uuid, scope);
    const rows = await list();
    this.#teams.set(resource.project_uuid, new Set(rows.map(({ uuid }) => uuid)));
    // An event that came during this pass may not have found the project, and is newer than its lists.
    const isStale = rows.some(
      ({ uuid }) => (this.#changedAt.get(uuid) ?? -Infinity) > people.begunAt,
    );
    if (!isStale) return withLogins(rows, people);
    const { offering_uuid: offeringUuid } = resource;
    return withLogins(await list(), new SourcePeople({ ...this.#context, offeringUuid }));
  }
}

async function withLogins(rows: MemberWithLogin[], people: SourcePeople): Promise<TeamRows> {
  let restricted = new Set<string>();
  let error: unknown;
  try {
    if (rows.some((row) => row.offering_user_username)) restricted = await people.restricted();
  } catch (cause) {
    error = cause;
  }
  return {
    error,
    rows: rows.map(({ uuid, offering_user_username, offering_user_state = '', ...row }) => {
      const isBarred = restricted.has(uuid) || isLeaving(offering_user_state);
      const login = isBarred || offering_user_username === '' ? undefined : offering_user_username;
      return { ...row, login, isBarred };
    }),
  };
}
