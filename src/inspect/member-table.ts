// Sets a project's members on A beside its members on the backend.
import type { CounterpartProject } from '../backend/inspection.js';
import type { Member } from '../backend/members.js';
import { sameLogin, SourcePeople } from '../members/people.js';
import { TeamReader } from '../members/team-reader.js';
import type { OfferingContext } from '../offering/context.js';
import { SourceOffering } from '../offering/offering.js';
import { groupBy } from '../runtime/collections.js';
import { isUnsupported } from '../waldur/errors.js';
import type { FullRow } from './overview.js';

type BackendMember = CounterpartProject['members'][number];

export interface MemberRow {
  username: string;
  /** Given for somebody on A, if the backend knows people by their logins. */
  login?: string | undefined;
  a: string[] | undefined;
  b: string[] | undefined;
}

/** The table shows each role by its name on A, so this reads as for a backend that takes them all as they are. */
export async function readTeam(context: OfferingContext, row: FullRow, needsLogins: boolean) {
  const roleFor = (role: string) => role;
  const rules = { needsLogins, needsConsent: false, takesEveryRole: true, roleFor };
  const reader = new TeamReader(context, rules, new SourceOffering(context));
  const { members, rolesError, accountsError } = await reader.read(row, new SourcePeople(context));
  const error = rolesError ?? (isUnsupported(accountsError) ? undefined : accountsError);
  if (error instanceof Error) throw error;
  return members;
}

/** Somebody on the backend is shown in the row of the person on A whom the backend takes them for. */
export function membersOf(
  onA: Member[] | undefined,
  onB: BackendMember[] | undefined,
  needsLogins: boolean,
): MemberRow[] {
  function isSame(member: Member, { username, email }: BackendMember) {
    if (needsLogins) return sameLogin(member.login, username);
    if (!email || member.isAccount) return member.username === username;
    return member.email.toLowerCase() === email.toLowerCase();
  }
  const matched = groupBy(onB ?? [], (each) => onA?.find((one) => isSame(one, each))?.username);
  const rolesOf = (team: { role: string }[] = []) => team.map(({ role }) => role);

  const people = [...groupBy(onA ?? [], (each) => each.username)].map(([username, own]) => ({
    username,
    login: needsLogins ? (own[0].login ?? '') : undefined,
    a: rolesOf(own),
    b: onB && rolesOf(matched.get(username)),
  }));
  // A login may be spelled like the username of somebody else on A, so these get rows of their own.
  const unmatched = groupBy(matched.get(undefined) ?? [], (each) => each.username);
  const strangers = [...unmatched].map(([username, own]) => ({
    username,
    a: onA && [],
    b: rolesOf(own),
  }));
  return [...people, ...strangers].sort((one, other) => (one.username < other.username ? -1 : 1));
}
