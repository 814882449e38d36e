// One project's team, from A to the backend, from top to bottom:
//
//   1. Choose     The project's resources tell whether it gives access at all.
//   2. Read       team-reader.ts gives its members on A, each with the backend's name for their role.
//   3. Hand over  The backend grants what is missing, and revokes what `mayRevoke` allows.
import type { Member, MemberBackend, SyncTeam, Team } from '../backend/members.js';
import type { Resource } from '../backend/model.js';
import type { OfferingContext } from '../offering/context.js';
import type { SourceOffering } from '../offering/offering.js';
import { byProject, detailedRow, hasLink, projectOf } from '../offering/resource-details.js';
import { withSiblings, type DetailedRow, type ProjectRows } from '../offering/resource-details.js';
import { getResource, isLive, toResource } from '../offering/resources.js';
import { messageOf } from '../runtime/errors.js';
import { lazy } from '../runtime/lazy.js';
import { done, tryAgain, worstOf, type Outcome } from '../runtime/outcome.js';
import { isUnsupported } from '../waldur/errors.js';
import { isSameName, SourcePeople } from './people.js';
import type { ListedRole } from './roles.js';
import type { AccessRow, SharedProjects, SharingOffering } from './shared-projects.js';
import { TeamReader, type Wanted } from './team-reader.js';

/** The findings about a project that end once its team is seen without them. */
export const TEAM_FINDINGS = ['member-without-login', 'not-enforced'] as const;

/** What the teams of one pass have in common, on A and on the backend. Each part is read once. */
interface Round {
  people: SourcePeople;
  begin: () => SyncTeam | Promise<SyncTeam>;
}

export class Teams implements SharingOffering {
  readonly reader: TeamReader;
  readonly #sparesUnknown: boolean;

  constructor(
    readonly context: OfferingContext,
    readonly backend: MemberBackend,
    readonly shared: SharedProjects,
    { offering, sparesUnknown }: { offering: SourceOffering; sparesUnknown: boolean },
  ) {
    this.#sparesUnknown = sparesUnknown;
    this.reader = new TeamReader(context, backend, offering);
  }

  beginRound(projects: ProjectRows[], people = new SourcePeople(this.context)): Round {
    people.allRoles ??= this.reader.roles.allFor(projects.length);
    // A project without live resources still loses members, so one terminated resource represents it.
    const resources = projects.flatMap((rows) =>
      rows.some(isLive) ? rows.filter(isLive) : [rows.findLast(hasLink) ?? rows[0]],
    );
    return { people, begin: lazy(() => this.backend.beginRound(resources.map(toResource))) };
  }

  sync(rows: ProjectRows, round = this.beginRound([rows])): Promise<Outcome> {
    return this.context.findings
      .judging(TEAM_FINDINGS, rows[0].project_uuid, () => this.#sync(rows, round))
      .catch(tryAgain);
  }

  /** For a resource whose order is open, and which A may not show as linked or live yet. */
  async syncAhead(resource: Resource): Promise<Outcome> {
    const stored = await getResource(this.context, resource.uuid, detailedRow);
    const backend_id = resource.backendId || stored.backend_id;
    const isMade = isLive(stored) && backend_id !== '';
    const row = { ...stored, backend_id, state: isMade ? stored.state : 'Creating' };
    const rows: ProjectRows = this.backend.isPerResource
      ? [row]
      : await withSiblings(this.context, row);
    return this.#sync(rows, this.beginRound([rows])).catch(tryAgain);
  }

  #sync(rows: ProjectRows, { people, begin }: Round): Promise<Outcome> {
    return this.shared.lock.run(rows[0].project_uuid, async () => {
      const handOver = await begin();
      const { team, error } = await this.read(rows, people);
      return worstOf([await handOver(team), error ? tryAgain(error) : done]);
    });
  }

  // 1. Choose

  /** For each project that the backend is handed, the rows that decide its team. */
  projectsIn(rows: DetailedRow[]): ProjectRows[] {
    // Access that is given to each resource outlasts its link, and ends with the resource.
    if (this.backend.isPerResource)
      return byProject(
        rows.filter((row) => isLive(row) && (hasLink(row) || row.state !== 'Creating')),
      );
    // A resource without a link counts only where no linked one is live, since people may have been
    // given roles ahead of its creation, or before it lost the link.
    return byProject(rows).map(
      (all) => byProject(all.filter((row) => isLive(row) && hasLink(row)))[0] ?? all,
    );
  }

  /** Takes all of the offering's rows. See `MemberBackend`. */
  async findLeftBehind(rows: DetailedRow[], served: ReadonlySet<string>) {
    const ended = rows.filter((row) => !isLive(row) && hasLink(row)).map(toResource);
    return ended.length > 0 ? this.backend.findLeftBehind?.(ended, served) : undefined;
  }

  /** Whether the project's members are to have no access through this resource. */
  #isClosed({ restrict_member_access, paused }: AccessRow): boolean {
    return restrict_member_access || (this.backend.withdrawsOnPause === true && paused === true);
  }

  // 2. Read

  /** Roles are held in the project, so its members are wanted as long as one of its resources is open. */
  async #wanted(rows: AccessRow[], people: SourcePeople): Promise<Wanted> {
    const live = rows.filter(isLive);
    const open = (live.length > 0 ? live : rows).find((row) => !this.#isClosed(row));
    if (!open) return { members: [], unreadable: [], withoutLogin: [] };
    const wanted = await this.reader.read(open, people);
    // It keeps its code in an outage too, since this one list may fail while all else works.
    if (wanted.rolesError)
      this.context.findings.report({
        code: 'roles-not-listed',
        subject: 'Second roles cannot be read',
        text: messageOf(wanted.rolesError),
      });
    return wanted;
  }

  async wantedFor(offeringUuid: string, rows: AccessRow[]): Promise<Member[]> {
    const people = new SourcePeople({ ...this.context, offeringUuid });
    const { members, accountsError, rolesError, unreadable } = await this.#wanted(rows, people);
    const error = accountsError ?? rolesError;
    if (error instanceof Error) throw error;
    return [
      ...members,
      ...this.reader.accounts(unreadable, 'service'),
      ...this.reader.accounts(unreadable, 'course'),
    ];
  }

  /**
   * The members that A's list of all roles gives a project. Undefined where `team` may say something
   * else, or where reading the project has something to report.
   */
  async listed(rows: ProjectRows, roles: ListedRole[], people: SourcePeople) {
    if (roles.length === 0 || rows.some((row) => this.#isClosed(row))) return undefined;
    const { members, accountsError } = await this.reader.listed(
      rows[0].project_uuid,
      roles,
      people,
    );
    return this.#unlessUnsupported(accountsError) === undefined ? members : undefined;
  }

  // 3. Hand over

  /** `error` is why the team may be incomplete. The caller reports it after syncing what it can. */
  async read(rows: ProjectRows, people: SourcePeople): Promise<{ team: Team; error: unknown }> {
    const project = projectOf(rows);
    const live = rows.filter(isLive);
    const wanted = await this.#wanted(rows, people);
    const { members, consentError, consentObstacle, rolesError } = wanted;
    const accountsError = this.#unlessUnsupported(wanted.accountsError);
    this.#reportGaps(rows, wanted);
    this.reportObstacle(consentObstacle?.reason);
    const obstacle = consentObstacle ?? (await this.obstacle());
    const doubt = consentError ?? wanted.restrictionError;
    // Without members, consent may not have been looked at.
    if (!obstacle && !doubt && members.length > 0) this.context.findings.end(['members-not-added']);
    // A project whose resources have all ended, or lost their links, loses members and gains none.
    const isInUse = live.some((row) => hasLink(row) || row.state === 'Creating');
    const team: Team = {
      project,
      resources: live.map(toResource),
      members,
      rolesError,
      mayGrant: isInUse && !obstacle && !doubt,
      consentDoubt: consentObstacle?.doubt ?? (consentError ? 'passing' : undefined),
      mayRevoke: (name) => this.#mayRevoke(name, wanted, people),
      isKnownPerson: (username) => people.isPerson(username),
      ownerOf: (login) => people.ownerOf(login),
      knows: async (login) => (await people.isLogin(login)) || people.isAccount(login),
      othersWant: (isShared, uuid = project.uuid) =>
        this.shared.othersWant(this, uuid, isShared, { includesOwn: uuid !== project.uuid }),
    };
    return { team, error: doubt ?? accountsError };
  }

  /** `name` is a login if the backend needs those, and otherwise a federated id. */
  async #mayRevoke(name: string, wanted: Wanted, people: SourcePeople): Promise<boolean> {
    if (wanted.unreadable.some((each) => isSameName(this.backend, each, name))) return false;
    const isPerson = () =>
      this.backend.needsLogins ? people.isLogin(name) : people.isPerson(name);
    // If the lists of service and course accounts could not be read, any name may be on them.
    // Only someone who is known to be a person may then lose a role.
    if (wanted.accountsError !== undefined) return isPerson();
    return !this.#sparesUnknown || (await isPerson()) || people.isAccount(name);
  }

  /** Why nobody can be given a role, if that is so. Those who have left are still removed. */
  async obstacle(people?: SourcePeople): Promise<string | undefined> {
    return (await this.reader.consentObstacle(people))?.reason ?? this.backend.obstacle?.();
  }

  reportObstacle(text: string | undefined): void {
    const subject = 'Members are only removed, not added';
    if (text) this.context.findings.report({ code: 'members-not-added', subject, text });
  }

  /** Reports where access on the backend cannot be what A says. */
  #reportGaps(rows: ProjectRows, { members, withoutLogin }: Wanted): void {
    const { findings } = this.context;
    const [{ project_uuid, project_name }] = rows;
    const live = rows.filter(isLive);
    for (const username of withoutLogin)
      findings.report({
        code: 'member-without-login',
        subject: 'Member has no login',
        text: `${username} is in the project "${project_name}" (${project_uuid}), and has no access.`,
        cure: 'If they need it, give their offering user a username on A.',
        about: [project_uuid],
        // Many who are in a project only to manage it never ask for a login.
        level: 'note',
      });
    if (this.backend.isPerResource || members.length === 0) return;
    for (const { uuid } of live.filter((row) => this.#isClosed(row)))
      findings.report({
        code: 'not-enforced',
        subject: 'Resource is out of step',
        text: `Resource ${uuid}: its restricted access is not enforced by roles, as it shares its project with a resource that is open.`,
        about: [project_uuid, uuid],
      });
  }

  /** That A has no lists of accounts, or none for this token, is a finding and no failure. */
  #unlessUnsupported(error: unknown): unknown {
    if (!isUnsupported(error)) return error;
    const subject = 'Service and course accounts are not synced';
    this.context.findings.report({ code: 'accounts-not-synced', subject, error });
    return undefined;
  }
}
