// Reads a project's people from A, and what may keep each from access: consent and restrictions.
import { z } from 'zod';
import type { MemberBackend, Team } from '../backend/members.js';
import type { OfferingContext } from '../offering/context.js';
import type { SourceOffering } from '../offering/offering.js';
import { ExplainedError } from '../runtime/errors.js';
import { expected, field } from '../waldur/values.js';
import { isLeaving } from './offering-users.js';
import { SourcePeople } from './people.js';
import type { AccessRow } from './shared-projects.js';

const TEAM = '/api/marketplace-provider-resources/{uuid}/team/';

const NO_CONSENT_FILTER =
  'fetch_consented_users_only is on, but the source Waldur cannot filter by consent before 8.1.2, and the offering has no offering users that would show it, so nobody is sent. Let the provider create offering users, upgrade Waldur, or turn the setting off.';
const ENFORCED_UNSEEN =
  "The source Waldur enforces consent to the offering's terms, but cannot filter by consent before 8.1.2, and the offering has no offering users that would show it, so nobody is sent. Turn on the offering's option service_provider_can_create_offering_user, or upgrade Waldur.";
const ENFORCEMENT_UNKNOWN =
  "The source Waldur does not say whether it enforces consent to the offering's terms, so nobody is sent. Let the agent read the API's route configuration/ there or, in a federation, turn on fetch_consented_users_only.";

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

export interface TeamRow extends MemberRow {
  login?: string | undefined;
  /** Set if their offering user is restricted or, for a backend of logins, is being deleted. */
  isBarred: boolean;
}

export interface TeamRows {
  rows: TeamRow[];
  /** Set if it is not known who is restricted. Nobody then counts as such. */
  restrictionError?: unknown;
  /** Set if it is not known who has consented. Nobody is then left out for that. */
  consentError?: unknown;
  /** As `consentError`, for a cause that only an operator can remove. */
  consentObstacle?: ConsentObstacle | undefined;
  /** Set if `rows` may leave out people who have not consented. */
  needsConsent?: boolean;
}

/** The people in a resource's project. A provider may read them only through the resource. */
export function listTeam(
  { source }: OfferingContext,
  uuid: string,
  { onlyConsenting = false, withLogins = false },
): Promise<MemberRow[]> {
  const input = { path: { uuid }, query: onlyConsenting ? { has_consent: true } : {} };
  return withLogins
    ? source.listUnpaged(TEAM, input, memberWithLoginRow)
    : source.listUnpaged(TEAM, input, memberRow);
}

/** It remembers who is in which team, since an event about an offering user names only a person. */
export class TeamReader {
  readonly #context: OfferingContext;
  readonly #backend: MemberBackend;
  readonly #offering: SourceOffering;
  /** By project, and then by the person's UUID: whether they were restricted when it was last read. */
  readonly #teams = new Map<string, Map<string, boolean>>();
  /** When an event last named each person, by the monotonic clock. */
  readonly #changedAt = new Map<string, number>();

  constructor(context: OfferingContext, backend: MemberBackend, offering: SourceOffering) {
    this.#context = context;
    this.#backend = backend;
    this.#offering = offering;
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

  async read(resource: AccessRow, people: SourcePeople): Promise<TeamRows> {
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

  async #consenting(
    resource: AccessRow,
    people: SourcePeople,
  ): Promise<Omit<TeamRows, 'rows'> & { rows: MemberRow[] }> {
    const { needsConsent, needsLogins: withLogins } = this.#backend;
    const list = (onlyConsenting: boolean) =>
      listTeam(this.#context, resource.uuid, { onlyConsenting, withLogins });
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
}
