// Carries offering users from "Requested deletion" to "Deleted".
//
// A row is claimed before the teams are read. Waldur takes it out of "Deleting" when its person
// rejoins, and takes `set_deleted` only in that state, so no deletion rests on an outdated reading.
import type { Leftover, Person, Team } from '../backend/members.js';
import type { OfferingContext } from '../offering/context.js';
import { detailedRow, hasLink } from '../offering/resource-details.js';
import type { DetailedRow, ProjectRows } from '../offering/resource-details.js';
import { isLive, listEveryResource, toResource } from '../offering/resources.js';
import { isWithheld } from '../report/change.js';
import { eachAtOnce } from '../runtime/each.js';
import { ExplainedError, messageOf } from '../runtime/errors.js';
import { blocked, done, tryAgain, type Outcome, type Waiting } from '../runtime/outcome.js';
import { isRefused, isUnsupported } from '../waldur/errors.js';
import { moveAccount, type AccountStep, type OfferingUser } from './offering-users.js';
import { isSameName, SourcePeople } from './people.js';
import type { Teams } from './teams.js';

const CLAIM_REASON = 'A asks for this account to be deleted.';
const DELETED_REASON = 'They have no role on the backend through this offering.';
const MEMBER_CURE =
  'Remove them from the project on A. If they are to stay, set the offering user to OK.';
const LEFTOVER_CURE =
  'Mend what the reason names, or remove the role on the backend by hand. The agent tries again in each pass.';

/** Why somebody may still have a role on the backend. */
interface Hindrance extends Leftover {
  projectUuid: string;
  cure: string;
}

interface Clearing {
  leavers: Person[];
  /** Limits the work to these projects. What is found there can hinder a deletion, but not allow one. */
  only?: string[] | undefined;
  /** Whether another pass has synced the project since this one began, so that its rows are stale. */
  isStale(projectUuid: string): boolean;
  stopping: AbortSignal;
}

/** Why a deletion waits. */
interface Wait {
  /**
   * The state in which the row got stuck. A try reads every team, and our own writes cause events,
   * so such a row waits for a sweep, a new state, or a change in a project that hinders it.
   */
  stuckIn?: string | undefined;
  /** For an erred row, the project that hindered it last. */
  hinderedIn?: string;
}

export class Deletions {
  readonly #context: OfferingContext;
  readonly #teams: Teams | undefined;
  /** By the offering user's UUID. */
  readonly #waits = new Map<string, Wait>();
  readonly #changedSinceList = new Set<string>();
  /** Of the rows that the present run could not take further. */
  #outcomes: Outcome[] = [];

  constructor(context: OfferingContext, teams: Teams | undefined) {
    this.#context = context;
    this.#teams = teams;
  }

  /** Makes the next run try the rows that are stuck, too. */
  reconsider(): void {
    for (const wait of this.#waits.values()) wait.stuckIn = undefined;
  }

  /** True if a deletion was waiting for one of them. */
  noteChanged(projects: ReadonlySet<string>): boolean {
    for (const uuid of projects) this.#changedSinceList.add(uuid);
    const isAwaited = [...this.#waits.values()].some(
      ({ hinderedIn }) => hinderedIn && projects.has(hinderedIn),
    );
    if (isAwaited) this.reconsider();
    return isAwaited;
  }

  async run(people: SourcePeople, stopping: AbortSignal): Promise<Outcome> {
    // Without members there is nothing to delete, so the list is not worth a request of its own.
    if (this.#context.resourcePrefix || !(this.#teams ?? people.hasListedUsers)) return done;
    this.#outcomes = [];
    const leavers = await people.leavers();
    for (const uuid of this.#waits.keys())
      if (!leavers.some((row) => row.uuid === uuid)) this.#endWait(uuid);
    const due = leavers.filter((row) => this.#waits.get(row.uuid)?.stuckIn !== row.state);
    const rows = due.filter((row) => this.#canJudge(row));
    const judge = (some: OfferingUser[], only?: string[]) =>
      this.#unhindered(some, people, stopping, only);

    // An erred row is claimed only once its cause has gone, or it would change state in every pass.
    const erred = rows.filter(({ state }) => state === 'Error deleting');
    // While the project that hindered it still does, no other team needs to be read.
    const hindering = ({ uuid }: OfferingUser) => this.#waits.get(uuid)?.hinderedIn;
    const known = erred.filter(hindering);
    const eased = await judge(known, [...new Set(known.flatMap((row) => hindering(row) ?? []))]);
    const hopeful = erred.filter((row) => !known.includes(row) || eased.includes(row));
    const ready = [...rows.filter((row) => !erred.includes(row)), ...(await judge(hopeful))];
    const claimed: OfferingUser[] = [];
    for (const row of ready)
      if (row.state === 'Deleting' || (await this.#move(row, 'Deleting', CLAIM_REASON)))
        claimed.push({ ...row, state: 'Deleting' });
    for (const row of await judge(claimed))
      if (await this.#move(row, 'Deleted', DELETED_REASON)) this.#endWait(row.uuid);
    const failure = this.#outcomes.find(({ status }) => status === 'try-again');
    return failure ?? this.#outcomes.at(-1) ?? done;
  }

  #canJudge(row: OfferingUser): boolean {
    if (this.#teams && (this.#teams.backend.needsLogins || row.user_username)) return true;
    const obstacle = this.#teams
      ? blocked(
          'A does not show whose it is, so their roles cannot be checked.',
          "Expose the username in the offering's user attributes on A.",
        )
      : blocked(
          'No backend of this offering syncs members, so their roles cannot be checked.',
          'Set membership_sync_backend, or finish the deletion on A by hand.',
        );
    this.#giveUp(row, obstacle);
    return false;
  }

  /** Returns the rows whose people have no role left, and reports the others. */
  async #unhindered(
    rows: OfferingUser[],
    people: SourcePeople,
    stopping: AbortSignal,
    only?: string[],
  ) {
    if (!this.#teams || rows.length === 0) return [];
    const { needsLogins } = this.#teams.backend;
    const personOf = (row: OfferingUser) => ({
      ...people.person(row.user_username ?? '', row.user_email ?? ''),
      ...(needsLogins && { login: row.username }),
    });
    this.#changedSinceList.clear();
    const hindrances = await clearTeams(this.#teams, {
      leavers: rows.map(personOf),
      only,
      isStale: (uuid) => this.#changedSinceList.has(uuid),
      stopping,
    }).catch((error: unknown) => {
      const reason = `Not every team could be checked. ${messageOf(error)}`;
      const cure = 'The agent tries again by itself. If this lasts, mend what the reason names.';
      for (const row of stopping.aborted ? [] : rows) this.#reportWait(row, blocked(reason, cure));
      throw error;
    });
    const free: OfferingUser[] = [];
    for (const row of rows) {
      const hindrance = hindrances.find((each) => each.mayBe(personOf(row)));
      if (hindrance) await this.#markErred(row, hindrance);
      else free.push(row);
    }
    return free;
  }

  async #markErred(row: OfferingUser, { reason, cure, projectUuid }: Hindrance): Promise<void> {
    const state = 'Error deleting';
    if (row.state !== state && !(await this.#move(row, state, reason))) return;
    this.#giveUp(row, blocked(reason, cure), { stuckIn: state, hinderedIn: projectUuid });
  }

  /** False if the row has moved on, as when its person is back, or if A does not let it be moved. */
  async #move(row: OfferingUser, to: AccountStep, reason: string): Promise<boolean> {
    try {
      return await moveAccount(this.#context, row, to, reason);
    } catch (error) {
      if (!isUnsupported(error) && !isRefused(error)) {
        // The other rows go on, and the run is repeated for this one.
        this.#outcomes.push(tryAgain(error));
        return false;
      }
      const cure = isRefused(error)
        ? 'Finish the deletion on A by hand.'
        : "Give the token's user the permission OFFERING.UPDATE_USER, which an owner of the provider organisation has. With an agent token, use a dedicated user's.";
      this.#giveUp(row, blocked(error.message, cure));
      return false;
    }
  }

  #giveUp(row: OfferingUser, obstacle: Waiting, wait: Wait = { stuckIn: row.state }): void {
    this.#outcomes.push(obstacle);
    this.#reportWait(row, obstacle, wait);
  }

  #endWait(uuid: string): void {
    this.#waits.delete(uuid);
    this.#context.findings.end(['deletion-waits'], uuid);
  }

  #reportWait({ uuid, user_username }: OfferingUser, { reason, cure }: Waiting, wait?: Wait): void {
    this.#waits.set(uuid, { ...this.#waits.get(uuid), ...wait });
    const who = user_username ? `${user_username} (${uuid})` : uuid;
    this.#context.findings.report({
      code: 'deletion-waits',
      subject: 'An offering user cannot be deleted yet',
      text: `Offering user ${who}. ${reason}`,
      cure,
      about: [uuid],
    });
  }
}

/**
 * Syncs the team of every project that the offering has ever had, and returns what keeps anybody
 * from being free of their roles. It throws unless all of them could be read.
 */
async function clearTeams(teams: Teams, clearing: Clearing): Promise<Hindrance[]> {
  const { context, backend, shared } = teams;
  const list = (projectUuid?: string) => listEveryResource(context, detailedRow, projectUuid);
  const projectsIn = (all: DetailedRow[]) =>
    teams.projectsIn(all.filter((row) => hasLink(row) || backend.takesUnlinked));
  const everything = (await Promise.all((clearing.only ?? [undefined]).map(list))).flat();
  const projects = projectsIn(everything);
  if (projects.length === 0) return [];
  const round = teams.beginRound(projects);
  const syncTeam = await round.begin();
  const served = new Set(everything.map((row) => row.project_uuid));
  if (!clearing.only) await backend.closeEmptied?.(served);
  const elsewhere = clearing.only ? undefined : await teams.findLeftBehind(everything, served);
  const hindrances: Hindrance[] = [];
  const nameOf = ({ login = '', username }: Person) => (backend.needsLogins ? login : username);
  const named = (name: string) => (person: Person) => isSameName(backend, nameOf(person), name);

  async function clear(rows: ProjectRows, people: SourcePeople): Promise<void> {
    const { team, error } = await teams.read(rows, people);
    if (error instanceof Error) throw error;
    const { project } = team;
    const note = (leftover: Leftover, cure = LEFTOVER_CURE) => {
      const reason = `Project "${project.name}" (${project.uuid}): ${leftover.reason}`;
      hindrances.push({ ...leftover, reason, cure, projectUuid: project.uuid });
    };
    const live = rows.filter(isLive);
    const isLeaver = (member: Person) => clearing.leavers.some(named(nameOf(member)));
    // A project whose resources have all ended keeps its team, but gives a leaver no right to stay.
    const members = team.members.filter((member) => live.length > 0 || !isLeaver(member));
    for (const member of members.filter(isLeaver)) {
      const reason = 'They are still a member on A, and it has a live resource of this offering.';
      note({ mayBe: named(nameOf(member)), reason }, MEMBER_CURE);
    }

    const reports: Leftover[][] = [];
    const watched: Team = {
      ...team,
      members,
      ended:
        live.length > 0
          ? undefined
          : { resources: rows.map(toResource), leavers: team.members.filter(isLeaver) },
      mayGrant: team.mayGrant && live.some(hasLink),
      async mayRevoke(username) {
        if (await team.mayRevoke(username)) return true;
        const reason = `${username} keeps a role, as a list on A that may give it to them cannot be read.`;
        note({ mayBe: named(username), reason });
        return false;
      },
      reportLeftovers: (leftovers) => void reports.push(leftovers),
    };
    for (const sync of [syncTeam, elsewhere?.get(project.uuid) ?? []].flat()) {
      const outcome = await sync(watched);
      const isOnlyPlanned = context.gate.isDryRun && isWithheld(outcome);
      if (reports.length === 0 && !isOnlyPlanned) requireDone(outcome, project.uuid);
      for (const leftover of reports.splice(0).flat()) note(leftover);
    }
  }

  const { stopping } = clearing;
  await eachAtOnce(projects, { workers: context.workers, stopping }, (listed) => {
    const uuid = listed[0].project_uuid;
    return shared.lock.run(uuid, async () => {
      if (!clearing.isStale(uuid)) return clear(listed, round.people);
      // What changed may be one of its service or course accounts, so those are read again too.
      for (const rows of projectsIn(await list(uuid))) await clear(rows, new SourcePeople(context));
    });
  });
  if (stopping.aborted) throw new ExplainedError('The agent stopped before it had seen all teams.');
  return hindrances;
}

function requireDone(outcome: Outcome, projectUuid: string): void {
  if (outcome.status === 'done') return;
  if (outcome.status === 'try-again') throw outcome.error;
  throw new ExplainedError(`The team of project ${projectUuid} is not in step. ${outcome.reason}`);
}
