// Sets a project's team on A beside its members on the backend.
import type { CounterpartProject } from '../backend/inspection.js';
import { SourcePeople } from '../members/people.js';
import { RoleLists } from '../members/roles.js';
import { listTeam } from '../members/team-reader.js';
import type { OfferingContext } from '../offering/context.js';
import { SourceOffering } from '../offering/offering.js';
import type { FullRow } from './overview.js';

type Member = CounterpartProject['members'][number] & { login?: string | undefined };

export interface MemberRow {
  username: string;
  /** Given for somebody on A, if the backend knows people by their logins. */
  login?: string | undefined;
  a: string[] | undefined;
  b: string[] | undefined;
}

export async function readTeam(
  context: OfferingContext,
  { uuid, project_uuid }: FullRow,
  usesLogins: boolean,
): Promise<Member[]> {
  const scope = { onlyConsenting: false };
  if (!usesLogins) {
    const lists = new RoleLists(context, new SourceOffering(context));
    const [rows, listed] = await Promise.all([
      listTeam(context, uuid, scope),
      lists.beyondTeam(project_uuid),
    ]);
    return rows.flatMap(({ uuid: user, username, email, role: oldest }) => {
      const roles = listed.flatMap((row) => (row.user_uuid === user ? row.role_name : []));
      return [...new Set([oldest, ...roles])].flatMap((role) =>
        role ? { username, email, role } : [],
      );
    });
  }
  const [rows, { services, courses }] = await Promise.all([
    listTeam(context, uuid, { withLogins: true }),
    new SourcePeople(context).accountsOf(project_uuid),
  ]);
  return [
    ...rows.flatMap(({ username, role, offering_user_username: login }) =>
      role ? { username, role, login } : [],
    ),
    ...[...services, ...courses].map((login) => ({
      username: login,
      login,
      role: 'service or course account',
    })),
  ];
}

/** Somebody on the backend is shown in the row of the person on A whom the backend takes them for. */
export function membersOf(
  onA: Member[] | undefined,
  onB: Member[] | undefined,
  usesLogins: boolean,
): MemberRow[] {
  const withSame = (key: 'email' | 'login', value = '') =>
    onA?.find((each) => value !== '' && each[key]?.toLowerCase() === value.toLowerCase());
  function matchOf({ username, email }: Member) {
    if (usesLogins) return withSame('login', username);
    return email ? withSame('email', email) : onA?.find((each) => each.username === username);
  }
  const matched = onB?.map((each) => ({ ...each, person: matchOf(each)?.username }));
  const rolesOf = (team: Member[] | undefined) => team?.map(({ role }) => role);

  const people = [...new Set(onA?.map(({ username }) => username))].map((username) => {
    const own = onA?.filter((each) => each.username === username);
    const b = rolesOf(matched?.filter(({ person }) => person === username));
    return { username, login: own?.[0]?.login, a: rolesOf(own), b };
  });
  // A login may be spelled like the username of somebody else on A, so these get rows of their own.
  const unmatched = matched?.filter(({ person }) => person === undefined) ?? [];
  const strangers = [...new Set(unmatched.map(({ username }) => username))].map((username) => ({
    username,
    a: onA && [],
    b: rolesOf(unmatched.filter((each) => each.username === username)),
  }));
  return [...people, ...strangers].sort((one, other) => (one.username < other.username ? -1 : 1));
}
