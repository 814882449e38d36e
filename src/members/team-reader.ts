// Reads a project's members from A, for a pass and for `describe` alike: its `team`, less those whom
// consent or a restriction keeps from access, and with second roles and accounts.
import { z } from 'zod';
import type { Member, MemberBackend, Team } from '../backend/members.js';
import type { OfferingContext } from '../offering/context.js';
import type { SourceOffering } from '../offering/offering.js';
import { groupBy } from '../runtime/collections.js';
import { ExplainedError } from '../runtime/errors.js';
import { expected, field } from '../waldur/values.js';
import { isLeaving } from './offering-users.js';
import { sameLogin, SourcePeople } from './people.js';
import { RoleLists, type ListedRole } from './roles.js';
import type { AccessRow } from './shared-projects.js';

const TEAM = '/api/marketplace-provider-resources/{uuid}/team/';

const NO_CONSENT_FILTER =
  'fetch_consented_users_only is on, but the source Waldur cannot filter by consent before 8.1.2, and the offering has no offering users that would show it, so nobody is sent. Let the provider create offering users, upgrade Waldur, or turn the setting off.';
const ENFORCED_UNSEEN =
  "The source Waldur enforces consent to the offering's terms, but cannot filter by consent before 8.1.2, and the offering has no offering users that would show it, so nobody is sent. Turn on the offering's option service_provider_can_create_offering_user, or upgrade Waldur.";
const ENFORCEMENT_UNKNOWN =
  "The source Waldur does not say whether it enforces consent to the offering's terms, so nobody is sent. Let the agent read the API's route configuration/ there or, in a federation, turn on fetch_consented_users_only.";

/**
 * Waldur gives an account no role. A service account gets the one that the Python agent gives it. A
 * course account may be given a role of its own, and must not rise by losing that, so it gets the least.
 */
const ACCOUNT_ROLES = { service: 'PROJECT.ADMIN', course: 'PROJECT.MEMBER' };

const memberRow = z.object({
  uuid: field.uuid,
  username: z.string().min(1),
  email: field.text,
  /** Only the oldest, if they have several. */
  role: z.string().nullable(),
  expiration_time: expected(field.instant.nullable()),
});

/** The team shows logins whichever attributes the offering exposes, and even of hidden offering users. */
const memberWithLoginRow = memberRow.extend({
  offering_user_username: field.text,
  offering_user_state: expected(field.text),
});

type MemberRow = z.output<typeof memberRow> & Partial<z.output<typeof memberWithLoginRow>>;

/** Why A does not show who may be passed on. */
interface ConsentObstacle {
  reason: string;
  doubt: Team['consentDoubt'];
}

type Rules = Pick<MemberBackend, 'needsConsent' | 'needsLogins' | 'takesEveryRole' | 'roleFor'>;

/** A provider may read a project's people only through one of its resources. */
type Through = Pick<AccessRow, 'uuid' | 'offering_uuid' | 'project_uuid'>;

interface TeamRow extends MemberRow {
  login?: string | undefined;
  /** Set if their offering user is restricted or, for a backend of logins, is being deleted. */
  isBarred: boolean;
}

export interface Wanted {
  members: Member[];
  /** The accounts whose rows cannot be read, and the people whose access rests on an unread role. */
  unreadable: string[];
  /** The federated ids of those who lack the login that the backend needs, and are not barred. */
  withoutLogin: string[];
  accountsError?: unknown;
  rolesError?: unknown;
  /** Set if it is not known who is restricted. Nobody then counts as such. */
  restrictionError?: unknown;
  /** Set if it is not known who has consented. Nobody is then left out for that. */
  consentError?: unknown;
  /** As `consentError`, for a cause that only an operator can remove. */
  consentObstacle?: ConsentObstacle | undefined;
}

interface Consenting extends Pick<Wanted, 'consentError' | 'consentObstacle'> {
  rows: MemberRow[];
  /** Set if `rows` may leave out people who have not consented. */
  needsConsent?: boolean;
}

/** It remembers who is in which team, since an event about an offering user names only a person. */
export class TeamReader {
  readonly roles: RoleLists;
  readonly #context: OfferingContext;
  readonly #backend: Rules;
  readonly #offering: SourceOffering;
  /** By project, and then by the person's UUID: whether they were restricted when it was last read. */
  readonly #teams = new Map<string, Map<string, boolean>>();
  /** When an event last named each person, by the monotonic clock. */
  readonly #changedAt = new Map<string, number>();

  constructor(context: OfferingContext, backend: Rules, offering: SourceOffering) {
    this.#context = context;
    this.#backend = backend;
    this.#offering = offering;
    this.roles = new RoleLists(context, offering);
  }

  /** Returns the projects that the person is in. */
  noteChanged(userUuid: string): string[] {
    this.#changedAt.set(userUuid, this.#context.clock.monotonic());
    return [...this.#teams].flatMap(([project, team]) => (team.has(userUuid) ? project : []));
  }

  /** The projects in which somebody's restriction has begun or ended since their team was read. */
  async withChangedRestrictions(): Promise<string[]> {
    const restricted = await new SourcePeople(this.#context).restricted();
    return [...this.#teams].flatMap(([project, team]) =>
      [...team].some(([uuid, was]) => restricted.has(uuid) !== was) ? project : [],
    );
  }

  /** Without `people`, A is not asked whether it enforces consent. */
  async consentObstacle(people?: SourcePeople): Promise<ConsentObstacle | undefined> {
    const { needsConsent } = this.#backend;
    const isNeeded = needsConsent || (people ? await people.isConsentEnforced() : false);
    if (isNeeded === undefined) return { reason: ENFORCEMENT_UNKNOWN, doubt: 'passing' };
    // Either the team's own filter or the offering users must show it.
    if (!isNeeded || (await this.#filtersByConsent())) return undefined;
    if (await this.#offering.keepsOfferingUsers()) return undefined;
    return { reason: needsConsent ? NO_CONSENT_FILTER : ENFORCED_UNSEEN, doubt: 'lasting' };
  }

  async read(resource: Through, people: SourcePeople): Promise<Wanted> {
    const { project_uuid: projectUuid } = resource;
    const [{ rows: team, needsConsent, ...errors }] = await Promise.all([
      this.#team(resource, people),
      people.accountsOf(projectUuid),
    ]);
    // Without roles of its own, a backend needs a second one only where the first gives nothing.
    const lacking = team.filter(
      (row) => !row.isBarred && this.#membersIn([row], people).length === 0,
    );
    const mayMatter = this.#backend.takesEveryRole ? team.length > 0 : lacking.length > 0;
    let listed: ListedRole[] = [];
    let rolesError: unknown;
    try {
      if (mayMatter) listed = await this.roles.beyondTeam(projectUuid, people.allRoles);
    } catch (error) {
      rolesError = error;
    }
    const further = groupBy(listed, (row) => row.user_uuid);
    const roles = team.flatMap((row) => [
      row,
      ...(further.get(row.uuid) ?? []).map((each) => ({ ...row, ...roleOf(each) })),
    ]);
    const wanted = await this.#withAccounts(projectUuid, roles, people, needsConsent);
    const undecided = (rolesError ? lacking : []).map(({ login, username }) => login ?? username);
    return { ...wanted, ...errors, rolesError, unreadable: [...wanted.unreadable, ...undecided] };
  }

  /** As `read`, from a project's rows in A's list of all roles, which shows no consent and no logins. */
  async listed(projectUuid: string, roles: ListedRole[], people: SourcePeople): Promise<Wanted> {
    const restricted = await people.restricted();
    const team = roles.map((row) => ({
      uuid: row.user_uuid,
      username: row.user_username,
      email: row.user_email,
      isBarred: restricted.has(row.user_uuid),
      ...roleOf(row),
    }));
    return this.#withAccounts(projectUuid, team, people);
  }

  async #team(resource: Through, people: SourcePeople) {
    let team = await this.#consenting(resource, people);
    const isOwn = resource.offering_uuid === this.#context.offeringUuid;
    const remember = (restricted: Set<string>) => {
      const entries = team.rows.map(({ uuid }) => [uuid, restricted.has(uuid)] as const);
      if (isOwn) this.#teams.set(resource.project_uuid, new Map(entries));
    };
    remember(new Set());
    // An event that came during this pass may not have found the project, and is newer than its lists.
    const isStale = team.rows.some(
      ({ uuid }) => (this.#changedAt.get(uuid) ?? -Infinity) > people.begunAt,
    );
    const { needsLogins = false } = this.#backend;
    const current = isStale ? new SourcePeople(people.context) : people;
    if (isStale && needsLogins) team = await this.#consenting(resource, current);

    let restricted = new Set<string>();
    let restrictionError: unknown;
    try {
      if (team.rows.some((row) => !needsLogins || row.offering_user_username))
        restricted = await current.restricted();
    } catch (error) {
      restrictionError = error;
    }
    remember(restricted);
    const rows = team.rows.map((row) => {
      const isBarred = restricted.has(row.uuid) || isLeaving(row.offering_user_state ?? '');
      const hasLogin = !isBarred && row.offering_user_username !== '';
      return { ...row, isBarred, login: hasLogin ? row.offering_user_username : undefined };
    });
    return { ...team, rows, restrictionError };
  }

  async #consenting({ uuid }: Through, people: SourcePeople): Promise<Consenting> {
    const { needsConsent, needsLogins } = this.#backend;
    const schema = needsLogins ? memberWithLoginRow : memberRow;
    const list = (onlyConsenting: boolean): Promise<MemberRow[]> => {
      const input = { path: { uuid }, query: onlyConsenting ? { has_consent: true } : {} };
      return this.#context.source.listUnpaged(TEAM, input, schema);
    };
    let rule, consentObstacle;
    try {
      consentObstacle = await this.consentObstacle(people);
      if (!consentObstacle && (needsConsent || (await people.isConsentEnforced())))
        rule = await Promise.all([people.consents(), this.#filtersByConsent()]);
    } catch (consentError) {
      return { rows: await list(false), consentError };
    }
    const rows = await list(rule !== undefined);
    if (!rule) return { rows, consentObstacle, needsConsent: consentObstacle !== undefined };
    const [consents, isFiltered] = rule;
    if (!isFiltered)
      return { rows: rows.filter(({ uuid }) => consents.get(uuid)), needsConsent: true };
    const doubtful = rows.find(({ uuid }) => consents.get(uuid) === false);
    const consentError =
      doubtful &&
      new ExplainedError(
        `The source Waldur lists ${doubtful.username} as having consented, which its offering users do not confirm. ` +
          'It seems unable to filter by consent, so nobody is sent. Check that the offering has active terms of service.',
      );
    return { rows, consentError, needsConsent: true };
  }

  /** Before 8.1, A ignores the filter. Its routes do not tell 8.1 from the last releases of 8.0. */
  async #filtersByConsent(): Promise<boolean> {
    const { release } = this.#context;
    return (await release.number()) !== undefined && release.isAtLeast('8.1.0');
  }

  /** Takes one row for each role. */
  async #withAccounts(
    projectUuid: string,
    rows: TeamRow[],
    people: SourcePeople,
    needsConsent = false,
  ) {
    const { needsLogins } = this.#backend;
    const { services, courses, unreadable, accountsError } = await people.accountsOf(projectUuid);
    const isServiceName = await people.serviceNames();
    // A backend of logins is told of somebody who is barred, as a member without one.
    const members = this.#membersIn(
      rows.filter((row) => needsLogins === true || !row.isBarred),
      people,
    ).map((member) =>
      isServiceName(member.username) ? { ...member, isNamedLikeAccount: true } : member,
    );
    // A course account is a person's, and the team leaves it out until they have consented.
    const inTeam = new Set(rows.map(({ username }) => username));
    const willing = courses.filter((name) => !needsConsent || inTeam.has(name));
    const lacksRow = (name: string) => !rows.some((row) => row.role && this.#standsFor(row, name));
    const accounts = [
      ...this.accounts(services.filter(lacksRow), 'service'),
      ...this.accounts(willing.filter(lacksRow), 'course'),
    ];
    const excused = new Set([
      ...services,
      ...courses,
      ...rows.flatMap((row) => (row.isBarred ? row.username : [])),
    ]);
    const withoutLogin = (needsLogins ? members : []).flatMap(({ username, login }) =>
      login || excused.has(username) ? [] : username,
    );
    return { members: [...members, ...accounts], withoutLogin, accountsError, unreadable };
  }

  /** A lists an expired role until its daily job has run. Of two that come to the same, the longer counts. */
  #membersIn(rows: TeamRow[], people: SourcePeople): Member[] {
    const now = this.#context.clock.now();
    const members = rows.flatMap(({ username, email, login, ...row }) => {
      const role = row.role ? this.#backend.roleFor(row.role) : undefined;
      const expiresAt = row.expiration_time;
      if (role === undefined || (expiresAt ?? Infinity) <= now) return [];
      const person = { ...people.person(username, email), ...(login && { login }) };
      return { ...person, isAccount: false, role, expiresAt };
    });
    const keyOf = ({ username, role }: Member) =>
      this.#backend.takesEveryRole ? JSON.stringify([username, role]) : username;
    return [...groupBy(members, keyOf).values()].map((same) =>
      same.reduce((one, other) =>
        other.role === one.role && (other.expiresAt ?? Infinity) > (one.expiresAt ?? Infinity)
          ? other
          : one,
      ),
    );
  }

  /** A course account may be in the team too, but there it may lack a login. */
  #standsFor({ username, login, isBarred }: TeamRow, account: string): boolean {
    if (!this.#backend.needsLogins) return username === account;
    return sameLogin(login, account) || (username === account && isBarred);
  }

  accounts(usernames: string[], kind: keyof typeof ACCOUNT_ROLES): Member[] {
    const role = this.#backend.roleFor(ACCOUNT_ROLES[kind]);
    if (role === undefined) return [];
    return usernames.map((username) => ({
      username,
      email: '',
      role,
      expiresAt: null,
      isAccount: true,
      ...(kind === 'course' && { isCourseAccount: true }),
      profile: () => Promise.resolve({}),
      ...(this.#backend.needsLogins && { login: username }),
    }));
  }
}

function roleOf({ role_name, expiration_time }: ListedRole) {
  return { role: role_name, expiration_time };
}
