import type { Member, MemberBackend, Team } from '../../backend/members.js';
import type { Project, Resource } from '../../backend/model.js';
import { groupBy } from '../../engine/collections.js';
import { isUnsupported } from '../../waldur/errors.js';
import type { OfferingContext } from '../../source/offering-context.js';
import type { SourceOffering } from '../../source/offering.js';
import { isLive } from '../../source/resources.js';
import { SourcePeople } from '../../source/people.js';
import type { ListedRole } from '../../source/served-roles.js';
import type { AccessRow } from '../../source/teams.js';
import { sameLogin } from './logins.js';
import type { ProjectRows } from './project-rows.js';
import { RoleLists } from '../../source/role-lists.js';
import type { SharedProjects, SharingOffering } from './shared-projects.js';
import { TeamReader, type TeamRow, type TeamRows } from './team-reader.js';

/**
 * Waldur gives an account no role. A service account gets the one that the Python agent gives it. A
 * course account may be given a role of its own, and must not rise by losing that, so it gets the least.
 */
const ACCOUNT_ROLES = { service: 'PROJECT.ADMIN', course: 'PROJECT.MEMBER' };

type AccountKind = keyof typeof ACCOUNT_ROLES;

interface TeamReading {
  team: Team;
  /** Why the team may be incomplete. The caller reports it after syncing what it can. */
  error?: unknown;
}

interface Wanted extends Omit<TeamRows, 'rows'> {
  members: Member[];
  accountsError?: unknown;
  rolesError?: unknown;
  /** The accounts whose rows cannot be read, and the people whose access rests on an unread role. */
  unreadable?: string[];
  /** The federated ids of those who lack the login that the backend needs, and are not barred. */
  withoutLogin?: string[];
}

/** Works out from A who should be in a project on the backend. */
export class Teams implements SharingOffering {
  readonly #backend: MemberBackend;
  readonly #shared: SharedProjects;
  readonly #sparesUnknown: boolean;
  readonly reader: TeamReader;
  readonly roles: RoleLists;

  constructor(
    readonly context: OfferingContext,
    backend: MemberBackend,
    shared: SharedProjects,
    { offering, sparesUnknown }: { offering: SourceOffering; sparesUnknown: boolean },
  ) {
    this.#backend = backend;
    this.#shared = shared;
    this.#sparesUnknown = sparesUnknown;
    this.reader = new TeamReader(context, backend, offering);
    this.roles = new RoleLists(context, offering);
  }

  /** Why nobody can be given a role, if that is so. Those who have left are still removed. */
  async obstacle(people?: SourcePeople): Promise<string | undefined> {
    return (await this.reader.consentObstacle(people))?.reason ?? this.#backend.obstacle?.();
  }

  /** Whether the project's members are to have no access through this resource. */
  isClosed({ restrict_member_access, paused }: AccessRow): boolean {
    return restrict_member_access || (this.#backend.withdrawsOnPause === true && paused === true);
  }

  async read(
    project: Project,
    resources: Resource[],
    rows: AccessRow[],
    people: SourcePeople,
  ): Promise<TeamReading> {
    const wanted = await this.#wanted(rows, people);
    const { members, accountsError, consentError, consentObstacle, rolesError } = wanted;
    this.#warnIfUnsupported(accountsError);
    for (const username of wanted.withoutLogin ?? [])
      this.context.findings.report({
        code: 'member-without-login',
        subject: 'Member has no login',
        text: `${username} is in the project "${project.name}" (${project.uuid}), and has no access.`,
        cure: 'If they need it, give their offering user a username on A.',
        // Many who are in a project only to manage it never ask for a login.
        level: 'note',
      });
    if (consentObstacle)
      this.context.findings.report({
        code: 'members-not-added',
        subject: 'Members are only removed, not added',
        text: consentObstacle.reason,
      });
    const obstacle = consentObstacle ?? (await this.obstacle());
    const doubt = consentError ?? wanted.restrictionError;
    // A project whose resources have all ended, or lost their links, loses members and gains none.
    const isInUse = resources.some(
      ({ backendId, state }) => backendId !== '' || state === 'Creating',
    );
    const team: Team = {
      project,
      resources,
      members,
      rolesError,
      mayGrant: isInUse && !obstacle && !doubt,
      consentDoubt: consentObstacle?.doubt ?? (consentError ? 'passing' : undefined),
      mayRevoke: (name) => this.#mayRevoke(name, wanted, people),
      isKnownPerson: async (username) => (await people.offeringUser(username)) !== undefined,
      ownerOf: (login) => people.ownerOf(login),
      knows: async (login) => (await people.isLogin(login)) || people.isAccount(login),
      othersWant: (isShared, uuid = project.uuid) =>
        this.#shared.othersWant(this, uuid, isShared, { includesOwn: uuid !== project.uuid }),
    };
    return { team, error: doubt ?? (isUnsupported(accountsError) ? undefined : accountsError) };
  }

  /** `name` is a login if the backend needs those, and otherwise a federated id. */
  async #mayRevoke(name: string, wanted: Wanted, people: SourcePeople): Promise<boolean> {
    const { unreadable = [], accountsError } = wanted;
    if (
      unreadable.some((each) => (this.#backend.needsLogins ? sameLogin(each, name) : each === name))
    )
      return false;
    const isPerson = async () =>
      this.#backend.needsLogins
        ? people.isLogin(name)
        : (await people.offeringUser(name)) !== undefined;
    // If the lists of service and course accounts could not be read, any name may be on them.
    // Only someone who is known to be a person may then lose a role.
    if (accountsError !== undefined) return isPerson();
    return !this.#sparesUnknown || (await isPerson()) || people.isAccount(name);
  }

  async wantedFor(offeringUuid: string, rows: AccessRow[]): Promise<Member[]> {
    const people = new SourcePeople({ ...this.context, offeringUuid });
    const {
      members,
      accountsError,
      rolesError,
      unreadable = [],
    } = await this.#wanted(rows, people);
    const error = accountsError ?? rolesError;
    if (error instanceof Error) throw error;
    return [
      ...members,
      ...this.#accounts(unreadable, 'service'),
      ...this.#accounts(unreadable, 'course'),
    ];
  }

  /** Roles are held in the project, so its members are wanted as long as one of its resources is open. */
  async #wanted(rows: AccessRow[], people: SourcePeople): Promise<Wanted> {
    const live = rows.filter(isLive);
    const open = (live.length > 0 ? live : rows).find((row) => !this.isClosed(row));
    if (!open) return { members: [] };
    const { project_uuid: projectUuid } = open;
    const [{ rows: team, ...errors }] = await Promise.all([
      this.reader.read(open, people),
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
      if (mayMatter) listed = await this.roles.beyondTeam(projectUuid, people);
    } catch (error) {
      rolesError = error;
      this.context.findings.report({
        code: 'roles-not-listed',
        subject: 'Second roles cannot be read',
        error,
      });
    }
    const further = groupBy(listed, (row) => row.user_uuid);
    const roles = team.flatMap((row) => [
      row,
      ...(further.get(row.uuid) ?? []).map(({ role_name: role, expiration_time }) => ({
        ...row,
        role,
        expiration_time,
      })),
    ]);
    const wanted = await this.#withAccounts(projectUuid, roles, people, errors.needsConsent);
    const undecided = (rolesError ? lacking : []).map(({ login, username }) => login ?? username);
    return { ...wanted, ...errors, rolesError, unreadable: [...wanted.unreadable, ...undecided] };
  }

  /**
   * The members that A's list of all roles gives a project. Undefined where `team` may say something
   * else, or where reading the project has something to report.
   */
  async listed(
    rows: ProjectRows,
    roles: ListedRole[],
    people: SourcePeople,
  ): Promise<Member[] | undefined> {
    if (roles.length === 0 || rows.some((row) => this.isClosed(row))) return undefined;
    const restricted = await people.restricted();
    const team = roles.map((row) => ({
      uuid: row.user_uuid,
      username: row.user_username,
      email: row.user_email,
      role: row.role_name,
      expiration_time: row.expiration_time,
      isBarred: restricted.has(row.user_uuid),
    }));
    const { members, accountsError } = await this.#withAccounts(rows[0].project_uuid, team, people);
    this.#warnIfUnsupported(accountsError);
    return accountsError === undefined || isUnsupported(accountsError) ? members : undefined;
  }

  #warnIfUnsupported(accountsError: unknown): void {
    if (isUnsupported(accountsError))
      this.context.findings.report({
        code: 'accounts-not-synced',
        subject: 'Service and course accounts are not synced',
        error: accountsError,
      });
  }

  /** Takes one row for each role. */
  async #withAccounts(
    projectUuid: string,
    rows: TeamRow[],
    people: SourcePeople,
    needsConsent = false,
  ) {
    const { needsLogins } = this.#backend;
    const {
      services,
      courses,
      unreadable,
      error: accountsError,
    } = await people.accountsOf(projectUuid);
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
      ...this.#accounts(services.filter(lacksRow), 'service'),
      ...this.#accounts(willing.filter(lacksRow), 'course'),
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
    const now = this.context.clock.now();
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

  #accounts(usernames: string[], kind: AccountKind): Member[] {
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
