import { z } from 'zod';
import type { Member, MemberBackend, Team } from '../../backend/members.js';
import type { Project, Resource } from '../../backend/model.js';
import { groupBy } from '../../engine/collections.js';
import { ExplainedError } from '../../telemetry/errors.js';
import { isUnsupported } from '../../waldur/errors.js';
import { field } from '../../waldur/values.js';
import type { OfferingContext } from '../../source/offering-context.js';
import { isLive } from '../../source/resources.js';
import type { SharedProjects } from './shared-projects.js';
import { SourcePeople } from '../../source/people.js';

const memberRow = z.object({
  username: z.string().min(1),
  email: field.text,
  role: z.string().nullable(),
});

const accessRow = z.object({
  uuid: field.uuid,
  state: z.string(),
  backend_id: field.text,
  offering_uuid: field.uuid,
  project_uuid: field.uuid,
  restrict_member_access: z.boolean(),
});

type AccessRow = z.output<typeof accessRow>;

/** Service and course accounts have no role on A. This is the one that the Python agent gives them. */
const ACCOUNT_ROLE = 'PROJECT.ADMIN';

const NO_CONSENT_FILTER =
  'fetch_consented_users_only is on, but the source Waldur cannot filter by consent before 8.1, so nobody is sent. Upgrade it, or turn the setting off.';

export interface TeamReading {
  team: Team;
  /** Why the team is less than whole, for the caller to report once the rest is done. */
  error?: unknown;
}

/** Works out from A who should be in a project on the backend. */
export class Teams {
  readonly #backend: MemberBackend;
  readonly #shared: SharedProjects;

  constructor(
    readonly context: OfferingContext,
    backend: MemberBackend,
    shared: SharedProjects,
  ) {
    this.#backend = backend;
    this.#shared = shared;
    shared.join(this);
  }

  /** Why nobody can be given a role, if that is so. Those who have left are still removed. */
  async obstacle(): Promise<string | undefined> {
    return (await this.#lacksConsentFilter()) ? NO_CONSENT_FILTER : this.#backend.obstacle?.();
  }

  /** An older server would ignore the filter, and name everybody. */
  async #lacksConsentFilter(): Promise<boolean> {
    return this.#backend.needsConsent && !(await this.context.release.isAtLeast('8.1.0'));
  }

  async read(
    project: Project,
    resources: Resource[],
    rows: AccessRow[],
    people: SourcePeople,
  ): Promise<TeamReading> {
    const { members, accountsError, unreadable } = await this.#wanted(rows, people);
    const isPartial = accountsError !== undefined;
    if (isUnsupported(accountsError))
      this.context.notices.warnOnce('Service and course accounts are not synced', accountsError);
    const obstacle = await this.obstacle();
    const consentError = obstacle ? undefined : await this.#checkConsent(members, people);
    const team: Team = {
      project,
      resources,
      members,
      // Once a project has only terminated resources, people are still taken out of it.
      mayGrant: resources.length > 0 && !obstacle && !consentError,
      // Without the list of accounts, only someone known to be a person is surely not one of them.
      mayRevoke: async (username) =>
        !unreadable?.includes(username) &&
        (!isPartial || (await people.offeringUser(username)) !== undefined),
      othersWant: (isShared) => this.#othersWant(project.uuid, isShared),
    };
    return {
      team,
      error: consentError ?? (isUnsupported(accountsError) ? undefined : accountsError),
    };
  }

  /** Roles are held in the project, so it stays open while any one of its resources is. */
  async #wanted(
    rows: AccessRow[],
    people: SourcePeople,
  ): Promise<{ members: Member[]; accountsError?: unknown; unreadable?: string[] }> {
    const live = rows.filter(isLive);
    const open = (live.length > 0 ? live : rows).find((row) => !row.restrict_member_access);
    if (!open) return { members: [] };
    const [members, { usernames, unreadable, error }] = await Promise.all([
      this.#people(open.uuid, people),
      people.accountsOf(open.project_uuid),
    ]);
    const accounts = usernames
      .filter((username) => !members.some((member) => member.username === username))
      .map((username) => this.#account(username));
    return { members: [...members, ...accounts], accountsError: error, unreadable };
  }

  #account(username: string): Member {
    const role = this.#backend.roleFor(ACCOUNT_ROLE);
    return { username, email: '', role, isAccount: true, profile: () => Promise.resolve({}) };
  }

  async #people(uuid: string, people: SourcePeople): Promise<Member[]> {
    const filters = this.#backend.needsConsent && !(await this.#lacksConsentFilter());
    const input = { path: { uuid }, query: filters ? { has_consent: true } : {} };
    const rows = await this.context.source.listUnpaged(
      '/api/marketplace-provider-resources/{uuid}/team/',
      input,
      memberRow,
    );
    return rows.flatMap(({ username, email, role }) =>
      role
        ? [
            {
              ...people.person(username, email),
              isAccount: false,
              role: this.#backend.roleFor(role),
            },
          ]
        : [],
    );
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

  async #othersWant(
    project_uuid: string,
    isShared: (backendId: string) => boolean,
  ): Promise<Member[]> {
    const peers = this.#shared.on(this.context.source.connection.baseUrl);
    const wanted: Member[] = [];
    const seen = new Set([this.context.offeringUuid]);
    // Each token may see offerings that the others do not.
    for (const [viewer] of groupBy(
      [this, ...peers],
      ({ context }) => context.source.token,
    ).values()) {
      const rows = await viewer.context.source.list(
        '/api/marketplace-provider-resources/',
        { query: { project_uuid } },
        accessRow,
        {
          keep: (row) =>
            row.project_uuid === project_uuid && isLive(row) && isShared(row.backend_id),
        },
      );
      for (const [offeringUuid, group] of groupBy(rows, (row) => row.offering_uuid)) {
        if (seen.has(offeringUuid)) continue;
        seen.add(offeringUuid);
        // An offering that another config serves is taken to have our settings.
        const owner = peers.find(({ context }) => context.offeringUuid === offeringUuid) ?? viewer;
        const {
          members,
          accountsError,
          unreadable = [],
        } = await owner.#wanted(group, new SourcePeople({ ...owner.context, offeringUuid }));
        if (accountsError instanceof Error) throw accountsError;
        wanted.push(...members, ...unreadable.map((username) => owner.#account(username)));
      }
    }
    return wanted;
  }
}
