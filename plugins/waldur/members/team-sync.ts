import {
  failed,
  groupBy,
  isWithheld,
  tryAgain,
  type Leftover,
  type Member,
  type Outcome,
  type Team,
} from 'waldur-site-agent/plugin';
import { lazy, messageOf, worstOf } from '#internal';
import type { Target } from '../target.js';
import { sharersOf, type Sharers } from './counterparts.js';
import type { Directory, Resolver, UserUuid } from './directory.js';
import { Grants, hasOtherExpiry, type Grant } from './grants.js';
import { sameEmail, type Vouched } from './namesakes.js';

/** Every other role allows what this one does, so it may stand in for one that is yet to be granted. */
const LEAST_ROLE = 'PROJECT.MEMBER';

const KEEPS_ROLE =
  'That user keeps the role that the agent has granted earlier, and gets no other.';

/** What the syncs of one pass share. */
export interface Round {
  target: Target;
  directory: Directory;
  resolve: Resolver;
}

/** A `former` project may be B's own again, where others' grants are not ours to judge. */
type Tenure = 'ours' | 'stray' | 'former';

/** One person, with an entry for each of their roles. */
type Roles = [Member, ...Member[]];

interface Match {
  roles: Roles;
  /** Undefined if their user on B was not found. */
  userUuid: UserUuid | undefined;
  /** Their roles in the project now. If several users on B match them, the roles of all. */
  grants: Grant[];
}

/** Brings the roles in one project on B in step with a team. */
export class TeamSync {
  readonly #round: Round;
  readonly #directory: Directory;
  readonly #team: Team;
  readonly #tenure: Tenure;
  readonly #grants: Grants;
  readonly #sharers: () => Promise<Sharers>;
  readonly #outcomes: Outcome[] = [];
  /** A member could not be looked up, and may be on B under another username. */
  #mayMissAlias = false;
  /** After `run`: the roles that should have gone. Undefined if a failed read leaves that open. */
  leftovers: Leftover[] | undefined = [];

  constructor(round: Round, team: Team, projectUuid: string, tenure: Tenure) {
    this.#round = round;
    this.#directory = round.directory;
    // A role in any other project could open somebody else's resources, so it only loses members.
    this.#team = { ...team, mayGrant: team.mayGrant && tenure === 'ours' };
    this.#tenure = tenure;
    this.#grants = new Grants(round.target, projectUuid);
    this.#sharers = lazy(() => sharersOf(round.target, team, projectUuid, tenure === 'ours'));
  }

  async run(): Promise<Outcome> {
    const present = (await this.#grants.list()).filter(
      (grant) => this.#tenure !== 'former' || grant.isFromAgent,
    );
    const matches: Match[] = [];
    for (const roles of groupBy(this.#team.members, ({ username }) => username).values())
      matches.push(await this.#match(roles, present));

    // Revocations come first, since they are urgent, and may free a role that only one person can
    // hold.
    const accounted = new Set(matches.flatMap(({ grants }) => grants));
    await this.#revoke(present.filter((grant) => !accounted.has(grant)));

    // A role changes by adding before removing, since B may delete the login of somebody who has none.
    const unsettled: [Match, Map<Member, string>][] = [];
    let hasRoom = false;
    for (const match of matches) {
      await this.#followExpiry(match);
      const refused = await this.#add(
        match,
        match.roles.filter((each) => !holds(match, each)),
      );
      if (refused?.size) unsettled.push([match, refused]);
      else if (refused) await this.#dropOutdated(match, refused);
      hasRoom ||= refused?.size === 0 && this.#outdated(match).length > 0;
    }
    // A refused role may be one that another member has just given up, so it is tried once more.
    for (const [match, before] of unsettled) {
      const refused = hasRoom ? await this.#add(match, [...before.keys()]) : before;
      if (refused) await this.#dropOutdated(match, refused);
      for (const [member, reason] of refused ?? []) this.#reportRefusal(member, reason);
    }
    return worstOf(this.#outcomes);
  }

  /** Finds the member's user on B. One who already has a role in the project needs no request. */
  async #match(roles: Roles, present: Grant[]): Promise<Match> {
    const [member] = roles;
    const directory = this.#directory;
    const alike = present.filter((grant) => directory.resembles(member, grant));
    const unknown = (grants: Grant[]) => ({ roles, userUuid: undefined, grants });
    try {
      if (alike.length > 0 && !alike.some((grant) => directory.matches(member, grant)))
        await directory.namesakes.look(member);
    } catch (error) {
      this.#outcomes.push(tryAgain(error));
      return unknown(alike);
    }
    const grants = alike.filter((grant) => directory.matches(member, grant));
    const users = new Set(grants.map(({ userUuid }) => userUuid));
    const hasTwin = this.#team.members.some(
      (other) => other.username !== member.username && directory.resembles(member, other),
    );
    if (users.size > 1 || hasTwin) {
      const reason = `Another member of the project on ${hasTwin ? 'A' : 'B'} has the same email address.`;
      this.#outcomes.push(this.#directory.report(member, { problem: 'ambiguous', reason }));
      // One of several users with this address may be somebody who has left.
      if (users.size > 1)
        this.leftovers?.push({
          mayBe: (person) => person.email === '' || directory.resembles(person, member),
          reason: `Several users on B have the email address of ${member.username}, and all keep their roles.`,
        });
      return unknown(grants);
    }
    // A role that the agent has granted stays while A gives it, even if its holder may be a namesake.
    const unproved = alike.filter(
      (grant) => !grants.includes(grant) && this.#wanting(roles, grant).length > 0,
    );
    // Before a role is granted by email address, B is asked whether another user has that address.
    const asFound = { roles, userUuid: grants[0]?.userUuid, grants: [...grants, ...unproved] };
    const isCertain =
      !directory.byEmail || member.isAccount || roles.every((each) => holds(asFound, each));
    if (users.size === 1 && isCertain) return asFound;

    // Only eduTEAMS may know someone under another name than the one that we compare.
    const mayHaveAlias = directory.method === 'eduteams' && !directory.needsProof(member);
    const { mayGrant, members, consentDoubt } = this.#team;
    if (!mayGrant) {
      // Nothing is granted, so a look-up serves only to keep the member from losing an alias's role.
      const unclaimed = present.filter(
        (grant) => !members.some((each) => directory.resembles(each, grant)),
      );
      if (!mayHaveAlias || unclaimed.length === 0) return asFound;
      // B must not be told of somebody who may not have consented.
      this.#mayMissAlias ||= consentDoubt === 'passing';
      if (consentDoubt) return unknown(unclaimed.filter((grant) => sameEmail(member, grant)));
    }
    try {
      const resolution = await this.#round.resolve(member, this.#team);
      if ('uuid' in resolution) {
        const { uuid } = resolution;
        return {
          roles,
          userUuid: uuid,
          grants: present.filter(({ userUuid }) => userUuid === uuid),
        };
      }
      const reason = unproved.length > 0 ? `${resolution.reason} ${KEEPS_ROLE}` : resolution.reason;
      if (mayGrant || resolution.problem === 'refused')
        this.#outcomes.push(this.#directory.report(member, { ...resolution, reason }));
      this.#mayMissAlias ||= mayHaveAlias && resolution.problem === 'refused';
    } catch (error) {
      this.#outcomes.push(tryAgain(error));
      this.#mayMissAlias ||= mayHaveAlias;
      if (mayHaveAlias) this.leftovers = undefined;
    } finally {
      // Only the bridge's first reply tells that a user is new, and a later process must know it too.
      const userUuid = directory.namesakes.madeFor(member);
      if (userUuid) await this.#vouchFor({ ...member, userUuid });
    }
    return unknown(asFound.grants);
  }

  /** Returns the roles that B has refused, with its reasons. Undefined if it gave no answer. */
  async #add(
    { userUuid, grants }: Match,
    roles: Member[],
  ): Promise<Map<Member, string> | undefined> {
    let refused: Map<Member, string> | undefined = new Map();
    const [first] = roles;
    if (!first || !userUuid || !this.#team.mayGrant) return refused;
    try {
      for (const member of roles) {
        const reason = await this.#grants.add(this.#team.project, member, userUuid);
        if (reason !== undefined) refused.set(member, reason);
      }
    } catch (error) {
      this.#outcomes.push(tryAgain(error));
      refused = undefined;
    }
    const hasNoRole = refused?.size !== 0 && grants.length === 0;
    // With an address and a role from the agent, an account's user would pass for a person's.
    const looksLikePerson = first.isAccount && grants.some(({ email }) => email !== '');
    if ((hasNoRole || looksLikePerson) && !isWithheld(userUuid))
      await this.#vouchFor({ ...first, userUuid });
    return refused;
  }

  /** Nothing else waits for the note. */
  async #vouchFor(user: Vouched): Promise<void> {
    await this.#directory.namesakes
      .vouchFor(user, this.#team.resources)
      .catch((error: unknown) => this.#outcomes.push(tryAgain(error)));
  }

  #reportRefusal(member: Member, detail: string): void {
    if (detail.startsWith('user:')) this.#directory.forget(member);
    const reason = `The role ${member.role} was refused: ${detail}`;
    this.#outcomes.push(this.#directory.report(member, { problem: 'refused', reason }));
  }

  /** Two members with one address share their grants, so each is set against the whole team. */
  #outdated({ roles, grants }: Match): Grant[] {
    return grants.filter(
      (grant) =>
        !roles.some(({ role }) => role === grant.role) &&
        this.#wanting(this.#team.members, grant).length === 0,
    );
  }

  async #dropOutdated(match: Match, refused: Map<Member, string>): Promise<void> {
    const outdated = this.#outdated(match);
    if (outdated.length === 0) return;
    // A still shows the oldest role. If that one is new to B, the roles from before it have ended.
    if (
      this.#team.rolesError &&
      match.roles.some((each) => holds(match, each) || refused.has(each))
    ) {
      this.#outcomes.push(tryAgain(this.#team.rolesError));
      return;
    }
    const wasTried = match.userUuid !== undefined && this.#team.mayGrant;
    const hasRole = match.roles.some(
      (each) => holds(match, each) || (wasTried && !refused.has(each)),
    );
    const isInUse =
      this.#team.mayGrant || this.#team.resources.some(({ backendId }) => backendId !== '');
    // Such a project gains no roles, even once every read and setting is in order.
    const onlyLoses = this.#tenure !== 'ours' || !isInUse;
    await this.#revoke(
      outdated.filter(({ role }) => hasRole || onlyLoses || role !== LEAST_ROLE),
      'known member',
    );
  }

  async #followExpiry({ roles, grants }: Match): Promise<void> {
    for (const grant of grants) {
      const member = roles.find(({ role }) => role === grant.role);
      if (!member || !hasOtherExpiry(member, grant)) continue;
      try {
        const present = grant.expiresAt ?? Infinity;
        let end = member.expiresAt ?? Infinity;
        if (
          end > present
            ? !this.#team.mayGrant
            : grant.userUuid === (await this.#round.target.ownUser())
        )
          continue;
        if (end < present) {
          // The same role may last longer through another offering, or through a role that is unread.
          if (this.#team.rolesError instanceof Error) throw this.#team.rolesError;
          const others = this.#wanting((await this.#sharers()).wanted, grant);
          end = Math.min(
            present,
            Math.max(end, ...others.map(({ expiresAt }) => expiresAt ?? Infinity)),
          );
        }
        if (end !== present)
          await this.#grants.setExpiry(this.#team.project, grant, end === Infinity ? null : end);
      } catch (error) {
        this.#outcomes.push(tryAgain(error));
      }
    }
  }

  async #revoke(grants: Grant[], holder?: 'known member'): Promise<void> {
    const team = this.#team;
    for (const grant of grants) {
      try {
        if (grant.userUuid === (await this.#round.target.ownUser())) continue;
        if (!holder && !(await this.#mayRemove(grant))) continue;
        const { wanted, spared } = await this.#sharers();
        if (this.#wanting(wanted, grant).length > 0) continue;
        if (this.#wanting(spared, grant).length > 0) {
          this.#noteLeftover(
            grant,
            'The project there has a live resource that A does not show. If `status` lists it as an orphan, link or end it.',
          );
          continue;
        }
        if (!holder && grant.isFromAgent) await this.#vouchFor(grant);
        const reason = holder
          ? 'Their role in the project on A has changed.'
          : 'A gives them no access to the project.';
        await this.#grants.remove(team.project, grant, reason).catch((error: unknown) => {
          this.#outcomes.push(tryAgain(error));
          if (!holder) this.#noteLeftover(grant, messageOf(error));
        });
      } catch (error) {
        this.#outcomes.push(tryAgain(error));
        this.leftovers = undefined;
      }
    }
  }

  /** Whether somebody who matches no member is sure to be none. */
  async #mayRemove(grant: Grant): Promise<boolean> {
    // A username that A knows is that person's own, and so nobody's alias.
    if (this.#mayMissAlias && !(await this.#team.isKnownPerson(grant.username))) {
      this.#noteLeftover(
        grant,
        'It may be that of a member whom eduTEAMS could not be asked about.',
      );
      return false;
    }
    if (await this.#team.mayRevoke(grant.username)) return true;
    const cause = "A's list of service and course accounts, or of all roles, cannot be read.";
    this.#outcomes.push(
      failed(`${grant.username} keeps a role on the target, and may be entitled to it. ${cause}`),
    );
    this.#noteLeftover(grant, cause);
    return false;
  }

  #wanting(members: Member[], grant: Grant): Member[] {
    const directory = this.#directory;
    const mayHold = (member: Member) =>
      grant.isFromAgent === true &&
      directory.resembles(member, grant) &&
      !directory.namesakes.belongsToPerson(member, grant);
    return members.filter(
      (each) => each.role === grant.role && (directory.matches(each, grant) || mayHold(each)),
    );
  }

  #noteLeftover({ username, role }: Grant, cause: string): void {
    // Where people are matched by anything but their username, B's does not tell whose role this is.
    const isAnybody = this.#directory.byEmail || this.#directory.method === 'eduteams';
    this.leftovers?.push({
      mayBe: (person) => isAnybody || person.username === username,
      reason: `${username} keeps the role ${role} on B. ${cause}`,
    });
  }
}

function holds({ grants }: Pick<Match, 'grants'>, member: Member): boolean {
  return grants.some(({ role }) => role === member.role);
}
