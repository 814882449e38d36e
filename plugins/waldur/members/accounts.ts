// People's accounts on B: the logins that come back from it, and the profiles that go to it.
import { groupBy, SECOND, z, type Person, type UsernameBackend } from 'waldur-site-agent/plugin';
import { Cache, field, hasStatus, HOUR, isUnsupported } from '#internal';
import type { Target } from '../target.js';
import type { Directory } from './directory.js';

const accountRow = z.object({
  uuid: field.uuid,
  offering_uuid: field.uuid,
  username: field.text,
  state: z.string(),
  is_restricted: z.boolean(),
  // Left out unless B's offering exposes them.
  user_uuid: field.uuid.optional(),
  user_username: field.text.optional(),
  user_email: field.text.optional(),
});

/** The logins that B's site has given to these people, by federated id. */
export async function loginsOf(
  { waldur, settings, context }: Target,
  directory: Directory,
  people: Person[],
): Promise<Map<string, string>> {
  const offering = settings.target_offering_uuid;
  const rows = await waldur
    .list(
      '/api/marketplace-offering-users/',
      { query: { offering_uuid: [offering] } },
      accountRow,
      {
        keep: (row) =>
          row.offering_uuid === offering &&
          row.state === 'OK' &&
          !row.is_restricted &&
          row.username !== '',
        onUnreadable: (uuid, error) =>
          context.findings.report({
            code: 'unreadable-reply',
            subject: 'A login is not copied',
            text: `${uuid} ${error.message}`,
            about: [uuid],
          }),
      },
    )
    .catch((error: unknown) => {
      if (!isUnsupported(error)) throw error;
      context.findings.report({
        code: 'accounts-not-synced',
        subject: 'Logins are not copied',
        error,
      });
      return [];
    });
  const key = directory.byEmail ? 'user_email' : 'user_username';
  const lacksKeyOnA = directory.byEmail && people.some(({ email }) => email === '');
  if (lacksKeyOnA || rows.some((row) => row[key] === undefined)) {
    context.findings.report({
      code: 'accounts-not-synced',
      subject: 'Some logins are not copied',
      text: `Offering users on ${lacksKeyOnA ? 'A' : 'B'} lack the field ${key}, by which they are matched.`,
      cure: "Expose it in that offering's user attributes.",
    });
  }
  const accounts = groupBy(rows, (row) =>
    directory.keyOf({ username: row.user_username ?? '', email: row.user_email ?? '' }),
  );
  const logins = [...groupBy(people, (person) => directory.keyOf(person))].flatMap(
    ([key, [person, ...twins]]) => {
      const [account, ...others] = accounts.get(key) ?? [];
      const isUnambiguous = key !== '' && twins.length + others.length === 0;
      if (!account || !isUnambiguous) return [];
      const user = { userUuid: account.user_uuid ?? account.uuid, email: account.user_email ?? '' };
      const isSame = !directory.needsProof(person) || directory.namesakes.isSame(person, user);
      return isSame ? [[person.username, account.username] as const] : [];
    },
  );
  return new Map(logins);
}

/** Keeps profiles on B up to date. It gives nobody a login; B does that. */
export function createUsernameBackend(
  { settings, context }: Target,
  { bridge, namesakes }: Directory,
): UsernameBackend {
  const { clock, findings } = context;
  /** By username: when B refused, and whether that was for want of the token's role. */
  const refusals = new Map<string, { at: number; lackedRole: boolean }>();
  const obstacles = new Cache<string | undefined>(clock, 10 * SECOND);
  const lacksRole = async () => (await obstacles.get('', () => bridge.obstacle())) !== undefined;

  async function wouldBeRefused(username: string): Promise<boolean> {
    const refusal = refusals.get(username);
    if (!refusal || clock.monotonic() - refusal.at >= HOUR) return false;
    return !refusal.lackedRole || lacksRole();
  }

  return {
    needsConsent: settings.fetch_consented_users_only,
    async pushProfile(person) {
      const { username } = person;
      if (!bridge.source)
        findings.report({
          code: 'accounts-not-synced',
          subject: 'Profiles are not sent',
          text: 'Set identity_bridge_source.',
        });
      if (!bridge.source || (await wouldBeRefused(username))) return;
      if (namesakes.needsProof(person)) {
        // A user that is made here, and given no role, could never be told from a namesake later.
        const verdict = await namesakes.look(person);
        if (!verdict || 'namesake' in verdict) return;
      }
      try {
        await bridge.push(person, 'profile');
        refusals.delete(username);
      } catch (error) {
        if (!hasStatus(error, 400, 403, 404, 405)) throw error;
        const lackedRole = error.status === 403 && (await lacksRole());
        refusals.set(username, { at: clock.monotonic(), lackedRole });
        findings.mention({
          code: 'accounts-not-synced',
          subject: 'Profile refused',
          text: error.message,
          about: [username],
          fields: { username },
        });
      }
    },
  };
}
