import type { Member, MemberBackend, Team } from '../../backend/members.js';
import type { Project, Resource } from '../../backend/model.js';
import { groupBy } from '../../engine/collections.js';
import { ExplainedError } from '../../telemetry/errors.js';
import { isUnsupported } from '../../waldur/errors.js';
import type { OfferingContext } from '../../source/offering-context.js';
import { isLive } from '../../source/resources.js';
import { SourcePeople } from '../../source/people.js';
import type { ListedRole } from '../../source/served-roles.js';
import { listTeam, type AccessRow } from '../../source/teams.js';
import { Logins, sameLogin, type TeamRow, type TeamRows } from './logins.js';
import type { ProjectRows } from './project-rows.js';
import type { SharedProjects, SharingOffering } from './shared-projects.js';

/** Service and course accounts have no role on A. This is the one that the Python agent gives them. */
const ACCOUNT_ROLE = 'PROJECT.ADMIN';

const NO_CONSENT_FILTER =
  'fetch_consented_users_only is on, but the source Waldur cannot filter by consent before 8.1, so nobody is sent. Upgrade it, or turn the setting off.';

interface TeamReading {
  team: Team;
  /** Why the team may be incomplete. The caller reports it after syncing what it can. */
  error?: unknown;
}

interface Wanted {
  members: Member[];
  accountsError?: unknown;
  /** The accounts whose rows cannot be read. */
  unreadable?: string[];
  loginsError?: unknown;
  /** The federated ids of those who lack the login that the backend needs, and are not barred. */
  withoutLogin?: string[];
}

/** Works out from A who should be in a project on the backend. */
export class Teams implements SharingOffering {
  readonly #backend: MemberBackend;
  readonly #shared: SharedProjects;
  readonly #sparesUnknown: boolean;
  /** Undefined unless the backend needs them. */
  readonly logins: Logins | undefined;

  constructor(
    readonly context: OfferingContext,
    backend: MemberBackend,
    shared: SharedProjects,
    { sparesUnknown }: { sparesUnknown: boolean },
  ) {
    this.#backend = backend;
    this.#shared = shared;
    this.#sparesUnknown = sparesUnknown;
    this.logins = backend.needsLogins ? new Logins(context) : undefined;
  }

  /** Why nobody can be given a role, if that is so. Those who have left are still removed. */
  async obstacle(): Promise<string | undefined> {
    return (await this.#lacksConsentFilter()) ? NO_CONSENT_FILTER : this.#backend.obstacle?.();
  }

  /** Before 8.1, A ignores the consent filter and lists everybody. */
  async #lacksConsentFilter(): Promise<boolean> {
    return this.#backend.needsConsent && !(await this.context.release.isAtLeast('8.1.0'));
  }

  async read(
    project: Project,
    resources: Resource[],
    rows: AccessRow[],
    people: SourcePeople,
  ): Promise<TeamReading> {
    const wanted = await this.#wanted(rows, people);
    const { members, accountsError, loginsError } = wanted;
    this.#warnIfUnsupported(accountsError);
    for (const username of wanted.withoutLogin ?? [])
      this.context.notices.warnOnce(
        'Member has no login',
        `${username} is in the project "${project.name}" (${project.uuid}), and has no access.`,
        'If they need it, give their offering user a username on A.',
      );
    const obstacle = await this.obstacle();
    const consentError = obstacle ? undefined : await this.#checkConsent(members, people);
    const team: Team = {
      project,
      resources,
      members,
      // A project with only terminated resources loses members, and gains none.
      mayGrant: resources.length > 0 && !obstacle && !consentError && !loginsError,
      mayRevoke: (name) => this.#mayRevoke(name, wanted, people),
      ownerOf: (login) => people.ownerOf(login),
      knows: async (login) => (await people.isLogin(login)) || people.isAccount(login),
      othersWant: (isShared) => this.#shared.othersWant(this, project.uuid, isShared),
    };
    return {
      team,
      error:
        consentError ?? loginsError ?? (isUnsupported(accountsError) ? undefined : accountsError),
    };
  }

  /** `name` is a login if the backend needs those, and otherwise a federated id. */
  async #mayRevoke(name: string, wanted: Wanted, people: SourcePeople): Promise<boolean> {
    const { unreadable = [], accountsError } = wanted;
    if (unreadable.some((each) => (this.logins ? sameLogin(each, name) : each === name)))
      return false;
    const isPerson = async () =>
      this.logins ? people.isLogin(name) : (await people.offeringUser(name)) !== undefined;
    // If the lists of service and course accounts could not be read, any name may be on them.
    // Only someone who is known to be a person may then lose a role.
    if (accountsError !== undefined) return isPerson();
    return !this.#sparesUnknown || (await isPerson()) || people.isAccount(name);
  }

  async wantedFor(offeringUuid: string, rows: AccessRow[]): Promise<Member[]> {
    const people = new SourcePeople({ ...this.context, offeringUuid });
    const { members, accountsError, unreadable = [] } = await this.#wanted(rows, people);
    if (accountsError instanceof Error) throw accountsError;
    return [...members, ...unreadable.map((username) => this.#account(username))];
  }

  /**
   * Roles are held in the project, so its members are wanted as long as one of its resources is
   * unrestricted.
   */
  async #wanted(rows: AccessRow[], people: SourcePeople): Promise<Wanted> {
    const live = rows.filter(isLive);
    const open = (live.length > 0 ? live : rows).find((row) => !row.restrict_member_access);
    if (!open) return { members: [] };
    return this.#withAccounts(open.project_uuid, this.#readTeam(open, people), people);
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
    const team = roles.map((row) => ({
      username: row.user_username,
      email: row.user_email,
      role: row.role_name,
    }));
    // Of a person's roles, `team` shows only one.
    const hasTwoRoles = groupBy(team, ({ username }) => username).size < team.length;
    const isRestricted = rows.some((row) => row.restrict_member_access);
    if (team.length === 0 || hasTwoRoles || isRestricted) return undefined;
    const { members, accountsError } = await this.#withAccounts(
      rows[0].project_uuid,
      Promise.resolve({ rows: team }),
      people,
    );
    this.#warnIfUnsupported(accountsError);
    return accountsError === undefined || isUnsupported(accountsError) ? members : undefined;
  }

  #warnIfUnsupported(accountsError: unknown): void {
    if (isUnsupported(accountsError))
      this.context.notices.warnOnce('Service and course accounts are not synced', accountsError);
  }

  async #withAccounts(
    projectUuid: string,
    reading: Promise<TeamRows>,
    people: SourcePeople,
  ): Promise<Wanted> {
    const [team, { usernames, unreadable, error }] = await Promise.all([
      reading,
      people.accountsOf(projectUuid),
    ]);
    const rowsWithRole = team.rows.filter(({ role }) => role);
    const members = rowsWithRole.map(({ username, email, role, login }) => ({
      ...people.person(username, email),
      ...(login && { login }),
      isAccount: false,
      role: this.#backend.roleFor(role ?? ''),
    }));
    const accounts = usernames
      .filter((username) => !rowsWithRole.some((row) => this.#standsFor(row, username)))
      .map((username) => this.#account(username));
    const errors = { accountsError: error, unreadable, loginsError: team.error };
    const withoutLogin = (this.logins ? rowsWithRole : [])
      .filter(
        ({ username, login, isBarred }) => !login && !isBarred && !usernames.includes(username),
      )
      .map(({ username }) => username);
    return { members: [...members, ...accounts], withoutLogin, ...errors };
  }

  /** A course account is in the team too, but there it may lack a login. */
  #standsFor({ username, login, isBarred }: TeamRow, account: string): boolean {
    if (!this.logins) return username === account;
    return sameLogin(login, account) || (username === account && isBarred === true);
  }

  #account(username: string): Member {
    const role = this.#backend.roleFor(ACCOUNT_ROLE);
    const profile = () => Promise.resolve({});
    return {
      username,
      email: '',
      role,
      isAccount: true,
      profile,
      ...(this.logins && { login: username }),
    };
  }

  async #readTeam(resource: AccessRow, people: SourcePeople): Promise<TeamRows> {
    const onlyConsenting = this.#backend.needsConsent && !(await this.#lacksConsentFilter());
    if (this.logins) return this.logins.read(resource, people, { onlyConsenting });
    return { rows: await listTeam(this.context, resource.uuid, { onlyConsenting }) };
  }

  /** The team's rows do not show consent, so the filter is checked against the offering users. */
  async #checkConsent(members: Member[], people: SourcePeople): Promise<Error | undefined> {
    if (!this.#backend.needsConsent) return undefined;
    const isKnownRelease = (await this.context.release.number()) !== undefined;
    for (const { username } of members.filter(({ isAccount }) => !isAccount)) {
      if ((await people.offeringUser(username))?.has_consent ?? isKnownRelease) continue;
      return new ExplainedError(
        `The source Waldur lists ${username} as having consented, which its offering users do not confirm. ` +
          'It seems unable to filter by consent, so nobody is sent. Upgrade it, or turn fetch_consented_users_only off.',
      );
    }
    return undefined;
  }
}
