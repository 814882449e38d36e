import { z } from 'zod';
import type { MemberBackend, Person, Profile } from '../backend/members.js';
import type { OfferingContext } from '../offering/context.js';
import { groupBy } from '../runtime/collections.js';
import { lazy } from '../runtime/lazy.js';
import type { OnUnreadable } from '../waldur/client.js';
import { ifSupported, isUnsupported, lacksRoute } from '../waldur/errors.js';
import { field, parseUuid } from '../waldur/values.js';
import { DELETION_STATES, listOfferingUsers, NOT_BEGUN_STATES } from './offering-users.js';
import { offeringUserRow, profileShape, type OfferingUser } from './offering-users.js';
import type { AllRoles } from './roles.js';

const accountRow = z.object({
  uuid: field.uuid,
  username: field.text,
  state: z.string(),
  project_uuid: field.uuid,
});
const ACCOUNT_LISTS = {
  service: [
    '/api/marketplace-provider-offerings/{uuid}/list_project_service_accounts/',
    accountRow,
  ],
  course: [
    '/api/marketplace-provider-offerings/{uuid}/list_course_accounts/',
    // A course account that has no user, such as a closed one, comes without a username.
    accountRow.extend({ username: field.text.default('') }),
  ],
} as const;

export function sameLogin(one: string | undefined, other: string | undefined): boolean {
  return Boolean(one) && one?.toLowerCase() === other?.toLowerCase();
}

/** A backend knows people by their logins, in any case, or else by their federated ids, exactly. */
export function isSameName({ needsLogins }: MemberBackend, one: string, other: string): boolean {
  return needsLogins ? sameLogin(one, other) : one === other;
}

type ListedState = (typeof DELETION_STATES | typeof NOT_BEGUN_STATES)[number];

const personRow = z.object({ uuid: field.uuid, offering_uuid: field.uuid, user_uuid: field.uuid });
const restrictedRow = personRow.extend({ is_restricted: z.boolean() });
const consentRow = personRow.extend({ has_consent: z.boolean() });

const configurationRow = z.object({
  WALDUR_CORE: z.object({ ENFORCE_USER_CONSENT_FOR_OFFERINGS: z.boolean().optional() }),
});

const termsRow = z.object({ uuid: field.uuid, offering_uuid: field.uuid, is_active: z.boolean() });

/** A project's open service and course accounts. */
interface ProjectAccounts {
  services: string[];
  /** Behind each of these is a person. */
  courses: string[];
  /** Accounts that may be among them, but whose rows cannot be read. */
  unreadable: string[];
  /** Set if a read failed, so that more accounts may be missing. */
  accountsError: unknown;
}

/** An offering's people on A, for one pass. Each list is read at most once, and only if needed. */
export class SourcePeople {
  /** A list that has every offering user whose deletion is unfinished. */
  #listed: Promise<OfferingUser[]> | undefined;
  /** By the monotonic clock. None of its lists is older. */
  readonly begunAt: number;
  /** Set if the pass has so many projects that one list of all roles pays. */
  allRoles: AllRoles | undefined;

  constructor(readonly context: OfferingContext) {
    this.begunAt = context.clock.monotonic();
  }

  get hasListedUsers(): boolean {
    return this.#listed !== undefined;
  }

  readonly offeringUsers = lazy(() => (this.#listed = this.#listUsers()));

  /** At least the offering users whose creation has not begun, or whose deletion is unfinished. */
  waitingUsers(): Promise<OfferingUser[]> {
    return (this.#listed ??= this.#listUsers([...NOT_BEGUN_STATES, ...DELETION_STATES]));
  }

  /** The offering users whose deletion is unfinished. It costs no request if they have been listed. */
  async leavers(): Promise<OfferingUser[]> {
    const rows = await (this.#listed ?? this.#listUsers([...DELETION_STATES]));
    return rows.filter((row) => DELETION_STATES.some((state) => state === row.state));
  }

  async #listUsers(state?: ListedState[]): Promise<OfferingUser[]> {
    const { findings } = this.context;
    try {
      // Nobody loses a role for being absent from this list, so an unreadable row is skipped.
      return await listOfferingUsers(this.context, offeringUserRow, { state }, (uuid, error) =>
        findings.report({
          code: 'unreadable-reply',
          subject: 'An offering user is not synced',
          text: `${uuid} ${error.message}`,
        }),
      );
    } catch (error) {
      if (!isUnsupported(error)) throw error;
      findings.report({
        code: 'accounts-not-synced',
        subject: 'Offering users are not synced',
        error,
      });
      return [];
    }
  }

  /** The UUIDs of the people whose offering user is restricted. It throws unless it has read them all. */
  readonly restricted = lazy(async () => {
    const rows = await listOfferingUsers(this.context, restrictedRow, { is_restricted: true });
    return new Set(rows.filter((row) => row.is_restricted).map((row) => row.user_uuid));
  });

  /** Undefined if A does not say, and the offering may have terms. */
  readonly isConsentEnforced = lazy(() => readEnforcement(this.context));

  /**
   * By the person's UUID. Where consent is enforced, Waldur shows those who lack it only to staff. It
   * throws unless it has read every row.
   */
  readonly consents = lazy(async () => {
    const rows = await listOfferingUsers(this.context, consentRow);
    return new Map(rows.map((row) => [row.user_uuid, row.has_consent]));
  });

  /** Whether an offering user in any state has this login, without regard to case. */
  async isLogin(login: string): Promise<boolean> {
    return (await this.#logins()).has(login.toLowerCase());
  }

  async ownerOf(login: string): Promise<string | undefined> {
    return (await this.#logins()).get(login.toLowerCase())?.[0].user_username;
  }

  readonly #logins = lazy(async () =>
    groupBy(await this.offeringUsers(), ({ username }) => username.toLowerCase()),
  );

  /** Whether a service or course account in any state has this name, without regard to case. */
  async isAccount(username: string): Promise<boolean> {
    return (await this.#accounts()).some(({ names }) => names.has(username.toLowerCase()));
  }

  /** Gives a test of whether a service account in any state has a name. After a failed read, any may. */
  async serviceNames(): Promise<(username: string) => boolean> {
    const [{ names, errors, unreadable }] = await this.#accounts();
    const isUnsure = [...errors.values()].some((error) => !isUnsupported(error));
    return (name) => isUnsure || names.has(name.toLowerCase()) || unreadable.includes(name);
  }

  async accountsOf(projectUuid: string): Promise<ProjectAccounts> {
    const lists = await this.#accounts();
    const [services = [], courses = []] = lists.map(({ open }) =>
      open.get(projectUuid)?.map(({ username }) => username),
    );
    const failures = lists.flatMap(
      ({ errors }) => errors.get(projectUuid) ?? errors.get(undefined) ?? [],
    );
    return {
      services,
      courses,
      unreadable: lists.flatMap(({ unreadable }) => unreadable),
      accountsError: failures.find((error) => !isUnsupported(error)) ?? failures[0],
    };
  }

  readonly #accounts = lazy(() =>
    Promise.all([this.#listAccounts('service'), this.#listAccounts('course')]),
  );

  async #listAccounts(kind: keyof typeof ACCOUNT_LISTS) {
    const { source, offeringUuid: uuid, findings } = this.context;
    // Keyed by project. An error that may concern any project is under `undefined`.
    const errors = new Map<string | undefined, unknown>();
    const unreadable: string[] = [];
    const onUnreadable: OnUnreadable = (_, error, { username, project_uuid }) => {
      if (typeof username === 'string') {
        unreadable.push(username);
        findings.report({
          code: 'unreadable-reply',
          subject: 'An account is left as it is',
          text: `${username}: ${error.message}`,
        });
      } else errors.set(parseUuid(String(project_uuid)), error);
    };
    const [path, schema] = ACCOUNT_LISTS[kind];
    const rows = await source
      .list(path, { path: { uuid } }, schema, { keep: (row) => row.username !== '', onUnreadable })
      .catch((error: unknown) => {
        errors.set(undefined, error);
        return [];
      });
    const names = new Set(rows.map(({ username }) => username.toLowerCase()));
    const open = rows.filter(({ state }) => state === 'OK');
    return { open: groupBy(open, (row) => row.project_uuid), names, errors, unreadable };
  }

  readonly #byUsername = lazy(
    async () => new Map((await this.offeringUsers()).map((row) => [row.user_username, row])),
  );

  /** Without this setting, a profile holds whichever fields Waldur shows of the offering user. */
  readonly #exposed = lazy(async () => {
    const { source, offeringUuid: uuid } = this.context;
    const path = '/api/marketplace-provider-offerings/{uuid}/user-attribute-config/';
    const row = z.object({ exposed_fields: z.array(z.string()) });
    return (await ifSupported(source.get(path, { path: { uuid } }, row)))?.exposed_fields;
  });

  /** Whether an offering user in any state has this federated id. */
  async isPerson(username: string): Promise<boolean> {
    return (await this.#byUsername()).has(username);
  }

  person(username: string, email: string): Person {
    return { username, email, profile: () => this.#profile(username, email) };
  }

  async #profile(username: string, email: string): Promise<Profile> {
    const [rows, exposed] = await Promise.all([this.#byUsername(), this.#exposed()]);
    const known: Profile = { user_email: exposed && email, ...rows.get(username) };
    const entries = Object.keys(profileShape).map(
      (key) => [key.replace(/^user_/, ''), known[key]] as const,
    );
    const isExposed = (name: string) =>
      !exposed ||
      exposed.includes(name) ||
      (/^(first|last)_name$/.test(name) && exposed.includes('full_name'));
    return Object.fromEntries(
      entries.filter(([name, value]) => isExposed(name) && !isEmpty(value)),
    );
  }
}

async function readEnforcement({ source, offeringUuid: offering_uuid }: OfferingContext) {
  // A proxy may keep this route from the agent for good.
  const site = await ifSupported(source.get('/api/configuration/', {}, configurationRow));
  const isOn = site?.WALDUR_CORE.ENFORCE_USER_CONSENT_FOR_OFFERINGS;
  const lacksSetting = site !== undefined && isOn === undefined;
  if (isOn === false) return false;
  try {
    const terms = await source.list(
      '/api/marketplace-offering-terms-of-service/',
      { query: { offering_uuid } },
      termsRow,
      { keep: (row) => row.offering_uuid === offering_uuid && row.is_active },
    );
    return terms.length > 0 && isOn;
  } catch (error) {
    if (isOn || !isUnsupported(error)) throw error;
    // A server that has neither the setting nor the route is older than consent.
    return lacksSetting && lacksRoute(error) ? false : undefined;
  }
}

function isEmpty(value: unknown): boolean {
  return (value ?? '') === '' || (Array.isArray(value) && value.length === 0);
}
