import { groupBy, z, type Person } from 'waldur-site-agent/plugin';
import { field, isUnsupported } from '#internal';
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
