import {
  failed,
  lazy,
  messageOf,
  parseUuid,
  tryAgain,
  worstOf,
  type Leftover,
  type Member,
  type Outcome,
  type Person,
  type Team,
} from 'waldur-site-agent/plugin';
import { sameEmail, type Directory, type UserUuid } from './directory.js';
import type { Grant, Grants } from './grants.js';
import type { MemberPass } from './member-pass.js';

interface MatchedMember {
  member: Member;
  /** Undefined if their user on B was not found. */
  userUuid: UserUuid | undefined;
  /** Their roles in the project now. If several users on B match them, the roles of all. */
  grants: Grant[];
}

/** Brings the roles in one project on B in step with a team. */
export class TeamSync {
  readonly #team: Team;
  readonly #grants: Grants;
  readonly #directory: Directory;
  readonly #pass: MemberPass;
  readonly #outcomes: Outcome[] = [];
  /**
   * A member could not be looked up, and may be on B under another username. Nobody is removed
   * then.
   */
  #mayMissAlias = false;
  #leftovers: Leftover[] | undefined = [];

  constructor(team: Team, grants: Grants, directory: Directory, pass: MemberPass) {
    this.#team = team;
    this.#grants = grants;
    this.#directory = directory;
    this.#pass = pass;
  }

  /** After `run`: the roles that should have gone. Undefined if a failed read leaves that open. */
  get leftovers(): Leftover[] | undefined {
    return this.#leftovers;
  }

  async run(): Promise<Outcome> {
    const present = await this.#grants.list();
    const matches: MatchedMember[] = [];
    for (const member of this.#team.members) matches.push(await this.#match(member, present));

    // Revocations come first, since they are urgent, and may free a role that only one person can
    // hold.
    const accounted = new Set(matches.flatMap(({ grants }) => grants));
    const surplus = present.filter((grant) => !accounted.has(grant));
    if (!this.#mayMissAlias) await this.#revoke(surplus);
    else
      for (const grant of surplus)
        this.#noteLeftover(grant, 'Nobody is removed while eduTEAMS refuses to look a member up.');

    const refused = await this.#assign(matches);
    // A refused role may be one that another member has just given up, so it is tried once more.
    const mayHaveRoom =
      refused.size > 0 &&
      matches.some((each) => each.grants.length > 0 && !holdsRole(each) && !refused.has(each));
    for (const [{ member }, reason] of mayHaveRoom
      ? await this.#assign([...refused.keys()])
      : refused) {
      if (reason.startsWith('user:')) this.#directory.forget(member);
      this.#outcomes.push(
        this.#pass.report(member, {
          problem: 'refused',
          reason: `The role ${member.role} was refused: ${reason}`,
        }),
      );
    }
    return worstOf(this.#outcomes);
  }

  /** Finds the member's user on B. One who already has a role in the project needs no request. */
  async #match(member: Member, present: Grant[]): Promise<MatchedMember> {
    const grants = present.filter((grant) => this.#directory.matches(member, grant));
    const users = new Set(grants.map(({ userUuid }) => userUuid));
    const hasTwin = this.#team.members.some(
      (other) => other !== member && this.#directory.matches(member, other),
    );
    if (users.size > 1 || hasTwin) {
      const reason = `Another member of the project on ${hasTwin ? 'A' : 'B'} has the same email address.`;
      this.#outcomes.push(this.#pass.report(member, { problem: 'ambiguous', reason }));
      // One of several users with this address may be somebody who has left.
      if (users.size > 1)
        this.#leftovers?.push({
          mayBe: (person) => person.email === '' || this.#directory.matches(person, member),
          reason: `Several users on B have the email address of ${member.username}, and all keep their roles.`,
        });
      return { member, userUuid: undefined, grants };
    }
    // Before a role is granted by email address, B is asked whether another user has that address.
    const isCertain =
      users.size === 1 && (!this.#directory.byEmail || holdsRole({ member, grants }));
    const asFound = { member, userUuid: grants[0]?.userUuid, grants };
    if (isCertain) return asFound;

    // Only eduTEAMS may know someone under another name than the one that we compare.
    const mayHaveAlias = this.#directory.method === 'eduteams';
    const { mayGrant, members } = this.#team;
    if (!mayGrant) {
      // Nothing is granted, so a look-up serves only to keep the member from losing an alias's role.
      const unclaimed = present.filter(
        (grant) => !members.some((each) => this.#directory.matches(each, grant)),
      );
      if (!mayHaveAlias || unclaimed.length === 0) return asFound;
      // Their consent may be the very thing in doubt, so B is not told of them.
      if (this.#directory.needsConsent)
        return { ...asFound, grants: unclaimed.filter((grant) => sameEmail(member, grant)) };
    }
    try {
      const resolution = await this.#pass.resolve(member);
      if ('uuid' in resolution) {
        return {
          member,
          userUuid: resolution.uuid,
          grants: present.filter(({ userUuid }) => userUuid === resolution.uuid),
        };
      }
      if (mayGrant || resolution.problem === 'refused')
        this.#outcomes.push(this.#pass.report(member, resolution));
      this.#mayMissAlias ||= mayHaveAlias && resolution.problem === 'refused';
    } catch (error) {
      this.#outcomes.push(tryAgain(error));
      this.#mayMissAlias ||= mayHaveAlias;
      if (mayHaveAlias) this.#leftovers = undefined;
    }
    return { member, userUuid: undefined, grants };
  }

  /** A role changes by adding before removing. Returns those whom B refused, with its reason. */
  async #assign(matches: MatchedMember[]): Promise<Map<MatchedMember, string>> {
    const refused = new Map<MatchedMember, string>();
    for (const match of matches) {
      const { member, userUuid, grants } = match;
      if (!userUuid || !(holdsRole(match) || this.#team.mayGrant)) continue;
      try {
        const reason = holdsRole(match)
          ? undefined
          : await this.#grants.add(this.#team.project, member, userUuid);
        if (reason === undefined)
          await this.#revoke(
            grants.filter(({ role }) => role !== member.role),
            'known member',
          );
        else refused.set(match, reason);
      } catch (error) {
        this.#outcomes.push(tryAgain(error));
      }
    }
    return refused;
  }

  async #revoke(grants: Grant[], holder?: 'known member'): Promise<void> {
    for (const grant of grants) {
      try {
        if (grant.userUuid === (await this.#pass.ownUser())) continue;
        if (!holder && !(await this.#team.mayRevoke(grant.username))) {
          this.#outcomes.push(
            failed(
              `${grant.username} keeps a role on the target, and may be a service or course account: A's lists of those cannot be read.`,
            ),
          );
          this.#noteLeftover(grant, "A's lists of service and course accounts cannot be read.");
          continue;
        }
        const isWanted = (other: Member) =>
          other.role === grant.role && this.#directory.matches(other, grant);
        if ((await this.#othersWant()).some(isWanted)) continue;
        const reason = holder
          ? 'Their role in the project on A has changed.'
          : 'A gives them no access to the project.';
        await this.#grants.remove(this.#team.project, grant, reason).catch((error: unknown) => {
          this.#outcomes.push(tryAgain(error));
          if (!holder) this.#noteLeftover(grant, messageOf(error));
        });
      } catch (error) {
        this.#outcomes.push(tryAgain(error));
        this.#leftovers = undefined;
      }
    }
  }

  #noteLeftover({ username, role }: Grant, cause: string): void {
    // Where people are matched by anything but their username, B's does not tell whose role this is.
    const isAnybody = this.#directory.byEmail || this.#directory.method === 'eduteams';
    this.#leftovers?.push({
      mayBe: (person: Person) => isAnybody || person.username === username,
      reason: `${username} keeps the role ${role} on B. ${cause}`,
    });
  }

  readonly #othersWant = lazy(async () => {
    const shared = await this.#grants.otherResources(this.#team.resources);
    if (shared.size === 0) return [];
    const { resources = [], leavers = [] } = this.#team.ended ?? {};
    const knownOnA = new Set(resources.map(({ backendId }) => parseUuid(backendId)));
    const wanted = await this.#team.othersWant((backendId) => {
      knownOnA.add(parseUuid(backendId));
      return shared.has(parseUuid(backendId) ?? '');
    });
    // A resource that A does not show may belong to an offering that another agent serves.
    return [...shared].every((uuid) => knownOnA.has(uuid)) ? wanted : [...wanted, ...leavers];
  });
}

function holdsRole({ member, grants }: Omit<MatchedMember, 'userUuid'>): boolean {
  return grants.some(({ role }) => role === member.role);
}
