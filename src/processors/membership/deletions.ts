// Carries offering users from "Requested deletion" to "Deleted".
//
// A row is claimed before the teams are read. Waldur takes it out of "Deleting" when its person
// rejoins, and takes `set_deleted` only in that state, so no deletion rests on an outdated reading.
import { blocked, done, tryAgain, type Outcome, type Waiting } from '../../engine/outcome.js';
import type { OfferingContext } from '../../source/offering-context.js';
import { moveDeletion, type DeletionStep } from '../../source/offering-user-writes.js';
import type { OfferingUser, SourcePeople } from '../../source/people.js';
import { messageOf } from '../../telemetry/errors.js';
import { isRefused, isUnsupported } from '../../waldur/errors.js';
import { clearTeams, type Hindrance } from './clearance.js';
import type { TeamParts } from './team-pass.js';

const CLAIM_REASON = 'A asks for this account to be deleted.';
const DELETED_REASON = 'They have no role on the backend through this offering.';

export class Deletions {
  readonly #context: OfferingContext;
  readonly #teams: TeamParts | undefined;
  /**
   * The state in which each row got stuck. A try reads every team, and our own writes cause events,
   * so such a row waits for a sweep, a new state, or a change in a project that hinders it.
   */
  readonly #stuck = new Map<string, string>();
  /** From an erred row to the project that hindered it last. */
  readonly #hinderedIn = new Map<string, string>();
  readonly #changedSinceList = new Set<string>();
  #obstacle: Waiting | undefined;
  #failure: Outcome | undefined;

  constructor(context: OfferingContext, teams: TeamParts | undefined) {
    this.#context = context;
    this.#teams = teams;
  }

  /** Makes the next run try the rows that are stuck, too. */
  reconsider(): void {
    this.#stuck.clear();
  }

  /** True if a deletion was waiting for one of them. */
  noteChanged(projects: Iterable<string>): boolean {
    const uuids = [...projects];
    for (const uuid of uuids) this.#changedSinceList.add(uuid);
    const hindering = new Set(this.#hinderedIn.values());
    const isAwaited = uuids.some((uuid) => hindering.has(uuid));
    if (isAwaited) this.reconsider();
    return isAwaited;
  }

  async run(people: SourcePeople, stopping: AbortSignal): Promise<Outcome> {
    // Without members there is nothing to delete, so the list is not worth a request of its own.
    if (this.#context.resourcePrefix || !(this.#teams ?? people.hasListedUsers)) return done;
    this.#obstacle = undefined;
    this.#failure = undefined;
    const leavers = await people.leavers();
    for (const uuid of this.#hinderedIn.keys())
      if (!leavers.some((row) => row.uuid === uuid)) this.#hinderedIn.delete(uuid);
    const due = leavers.filter((row) => this.#stuck.get(row.uuid) !== row.state);
    const rows = due.filter((row) => this.#canJudge(row));
    const judge = (some: OfferingUser[], only?: string[]) =>
      this.#unhindered(some, people, stopping, only);

    // An erred row is claimed only once its cause has gone, or it would change state in every pass.
    const erred = rows.filter(({ state }) => state === 'Error deleting');
    // While the project that hindered it still does, no other team needs to be read.
    const known = erred.filter(({ uuid }) => this.#hinderedIn.has(uuid));
    const hindering = new Set(known.flatMap(({ uuid }) => this.#hinderedIn.get(uuid) ?? []));
    const eased = await judge(known, [...hindering]);
    const hopeful = erred.filter((row) => !known.includes(row) || eased.includes(row));
    const ready = [...rows.filter((row) => !erred.includes(row)), ...(await judge(hopeful))];
    const claimed: OfferingUser[] = [];
    for (const row of ready)
      if (row.state === 'Deleting' || (await this.#move(row, 'Deleting', CLAIM_REASON)))
        claimed.push({ ...row, state: 'Deleting' });
    for (const row of await judge(claimed)) await this.#move(row, 'Deleted', DELETED_REASON);
    return this.#outcome();
  }

  #outcome(): Outcome {
    return this.#failure ?? this.#obstacle ?? done;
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
    this.#hinderedIn.set(row.uuid, projectUuid);
    this.#giveUp({ ...row, state }, blocked(reason, cure));
  }

  /** False if the row has moved on, as when its person is back, or if A does not let it be moved. */
  async #move(row: OfferingUser, to: DeletionStep, reason: string): Promise<boolean> {
    try {
      return await moveDeletion(this.#context, row, to, reason);
    } catch (error) {
      if (!isUnsupported(error) && !isRefused(error)) {
        // The other rows go on, and the run is repeated for this one.
        this.#failure ??= tryAgain(error);
        return false;
      }
      const cure = isRefused(error)
        ? 'Finish the deletion on A by hand.'
        : "Give the token's user the permission OFFERING.UPDATE_USER, which an owner of the provider organisation has. With an agent token, use a dedicated user's.";
      this.#giveUp(row, blocked(error.message, cure));
      return false;
    }
  }

  #giveUp(row: OfferingUser, obstacle: Waiting): void {
    this.#stuck.set(row.uuid, row.state);
    this.#obstacle = obstacle;
    this.#reportWait(row, obstacle);
  }

  #reportWait({ uuid, user_username }: OfferingUser, { reason, cure }: Waiting): void {
    const who = user_username ? `${user_username} (${uuid})` : uuid;
    this.#context.findings.report({
      code: 'deletion-waits',
      subject: 'An offering user cannot be deleted yet',
      text: `Offering user ${who}. ${reason}`,
      cure,
    });
  }
}
