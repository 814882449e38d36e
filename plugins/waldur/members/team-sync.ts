import {
  failed,
  lazy,
  parseUuid,
  tryAgain,
  worstOf,
  type Member,
  type Outcome,
  type Team,
} from 'waldur-site-agent/plugin';
import type { Directory } from './directory.js';
import type { Grant, Grants } from './grants.js';
import type { MemberRound } from './round.js';

interface Placement {
  member: Member;
  /** Undefined if there is no telling who they are on B. */
  userUuid: string | undefined;
  /** What they, or whoever may be them, hold now. */
  held: Grant[];
}

/** Brings the roles in one project on B in step with a team. */
export class TeamSync {
  readonly #team: Team;
  readonly #grants: Grants;
  readonly #directory: Directory;
  readonly #round: MemberRound;
  readonly #outcomes: Outcome[] = [];
  /** Someone could not be placed who may be any of those that B has. */
  #isUnsure = false;

  constructor(team: Team, grants: Grants, directory: Directory, round: MemberRound) {
    this.#team = team;
    this.#grants = grants;
    this.#directory = directory;
    this.#round = round;
  }

  async run(): Promise<Outcome> {
    const present = await this.#grants.list();
    const placements: Placement[] = [];
    for (const member of this.#team.members) placements.push(await this.#place(member, present));

    // Those who left go first: it is the urgent part, and frees a role that only one may hold.
    const accounted = new Set(placements.flatMap(({ held }) => held));
    if (!this.#isUnsure) await this.#revoke(present.filter((grant) => !accounted.has(grant)));

    const refused = await this.#assign(placements);
    // Another member's change may have made room.
    const mayHaveRoom =
      refused.size > 0 &&
      placements.some((each) => each.held.length > 0 && !holdsRole(each) && !refused.has(each));
    for (const [{ member }, reason] of mayHaveRoom
      ? await this.#assign([...refused.keys()])
      : refused) {
      if (reason.startsWith('user:')) this.#directory.forget(member);
      this.#outcomes.push(
        this.#round.report(member, {
          problem: 'refused',
          reason: `The role ${member.role} was refused: ${reason}`,
        }),
      );
    }
    return worstOf(this.#outcomes);
  }

  /** Whoever B already has in the project is recognised without asking. */
  async #place(member: Member, present: Grant[]): Promise<Placement> {
    const held = present.filter((grant) => this.#directory.matches(member, grant));
    const users = new Set(held.map(({ userUuid }) => userUuid));
    const hasTwin = this.#team.members.some(
      (other) => other !== member && this.#directory.matches(member, other),
    );
    if (users.size > 1 || hasTwin) {
      const reason = `Another member of the project on ${hasTwin ? 'A' : 'B'} has the same email address.`;
      this.#outcomes.push(this.#round.report(member, { problem: 'ambiguous', reason }));
      return { member, userUuid: undefined, held };
    }
    // Before anything is granted by address, it must be nobody else's on B.
    const isCertain = users.size === 1 && (!this.#directory.byEmail || holdsRole({ member, held }));
    if (isCertain || !this.#team.mayGrant) return { member, userUuid: held[0]?.userUuid, held };

    // Only eduTEAMS may know someone under another name than the one that we compare.
    const mayHaveAlias = this.#directory.method === 'eduteams';
    try {
      const resolution = await this.#round.resolve(member);
      if ('uuid' in resolution) {
        return {
          member,
          userUuid: resolution.uuid,
          held: present.filter(({ userUuid }) => userUuid === resolution.uuid),
        };
      }
      this.#outcomes.push(this.#round.report(member, resolution));
      this.#isUnsure ||= mayHaveAlias && resolution.problem === 'refused';
    } catch (error) {
      this.#outcomes.push(tryAgain(error));
      this.#isUnsure ||= mayHaveAlias;
    }
    return { member, userUuid: undefined, held };
  }

  /** A role changes by adding before removing. Returns those whom B refused, with its reason. */
  async #assign(placements: Placement[]): Promise<Map<Placement, string>> {
    const refused = new Map<Placement, string>();
    for (const placement of placements) {
      const { member, userUuid, held } = placement;
      if (!userUuid || !(holdsRole(placement) || this.#team.mayGrant)) continue;
      try {
        const reason = holdsRole(placement)
          ? undefined
          : await this.#grants.add({ ...member, userUuid });
        if (reason === undefined)
          await this.#revoke(
            held.filter(({ role }) => role !== member.role),
            'known member',
          );
        else refused.set(placement, reason);
      } catch (error) {
        this.#outcomes.push(tryAgain(error));
      }
    }
    return refused;
  }

  async #revoke(grants: Grant[], holder?: 'known member'): Promise<void> {
    for (const grant of grants) {
      try {
        if (grant.userUuid === (await this.#round.ownUser())) continue;
        if (!holder && !(await this.#team.mayRevoke(grant.username))) {
          this.#outcomes.push(
            failed(
              `${grant.username} keeps a role on the target, and may be a service or course account: A's lists of those cannot be read.`,
            ),
          );
          continue;
        }
        const isWanted = (other: Member) =>
          other.role === grant.role && this.#directory.matches(other, grant);
        if (!(await this.#othersWant()).some(isWanted)) await this.#grants.remove(grant);
      } catch (error) {
        this.#outcomes.push(tryAgain(error));
      }
    }
  }

  readonly #othersWant = lazy(async () => {
    const shared = await this.#grants.otherResources(this.#team.resources);
    return shared.size > 0
      ? this.#team.othersWant((backendId) => shared.has(parseUuid(backendId) ?? ''))
      : [];
  });
}

function holdsRole({ member, held }: Omit<Placement, 'userUuid'>): boolean {
  return held.some(({ role }) => role === member.role);
}
