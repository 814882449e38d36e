import type { DetailsBackend } from '../../backend/details.js';
import type { UsernameBackend } from '../../backend/members.js';
import { SECOND } from '../../engine/clock.js';
import { groupBy } from '../../engine/collections.js';
import { eachAtOnce } from '../../engine/each.js';
import { done, failed, tryAgain, waiting, worstOf, type Outcome } from '../../engine/outcome.js';
import type { Job } from '../../engine/work-queue.js';
import { messageOf } from '../../telemetry/errors.js';
import { canonicalId } from '../../backend/ids.js';
import type { OfferingContext } from '../../source/offering-context.js';
import { PassMeter } from '../../engine/pass-meter.js';
import {
  findLinkedResource,
  isLive,
  listLinkedResources,
  resourceRow,
} from '../../source/resources.js';
import type { SourceOffering } from '../../source/offering.js';
import { SourcePeople } from '../../source/people.js';
import { detailedRow, UNKNOWN_PROJECT, type DetailedRow } from '../../source/resource-details.js';
import { endOutliving } from '../links/outliving.js';
import { syncAccounts, type AccountParts } from './accounts.js';
import { Deletions } from './deletions.js';
import { DetailsPass, type DetailsParts } from './details-pass.js';
import { syncOnlyLimits, type LimitsScope } from './limits-pass.js';
import { PassReader, type Reading } from './pass-reader.js';
import { handedRows, isLinked, projectOf, type ProjectRows } from './project-rows.js';
import { ProjectSync } from './project-sync.js';
import { ResourceSync, type ResourceSyncOptions } from './resource-sync.js';
import { NOT_SCREENED } from './screening.js';
import { SweepTimes, type FullReadings, type Sweep } from './sweep-times.js';
import { syncLeftBehind, TeamPass, type TeamParts } from './team-pass.js';

export interface MembershipOptions extends ResourceSyncOptions {
  backends: {
    details?: DetailsBackend | undefined;
    usernames?: UsernameBackend | undefined;
  };
  members: TeamParts | undefined;
  copiesLogins: boolean;
  offering: SourceOffering;
  pollingPeriodMs: number;
  /** The time between sweeps while events come in. */
  listeningPeriodMs: number;
  fullReadings: FullReadings;
}

/**
 * Changed projects are gathered for this long, so that one pass serves a burst of orders or events.
 */
const GATHER_MS = 2 * SECOND;
const NOTHING: Reading = { rows: [], unreadable: new Map() };

/** Schedules the syncing of one offering's members, offering users and details. */
export class MembershipProcessor {
  readonly #context: OfferingContext;
  readonly #options: MembershipOptions;
  readonly #members: TeamParts | undefined;
  readonly #details: DetailsParts | undefined;
  readonly #accountParts: AccountParts;
  readonly #deletions: Deletions;
  readonly #reader: PassReader;
  readonly #times: SweepTimes;
  /** Changed projects that wait for the next shared pass. */
  readonly #gathered = new Set<string>();
  /**
   * Projects that a smaller pass has synced since the running sweep read its list. The sweep skips
   * them, as its rows are older.
   */
  readonly #syncedSinceList = new Set<string>();
  /** From the UUID of a live resource, on either side, to its project on A. */
  readonly #projectOf = new Map<string, string>();
  #meter: PassMeter | undefined;
  #isListening = false;

  constructor(context: OfferingContext, options: MembershipOptions) {
    this.#context = context;
    this.#options = options;
    const { backends, members, copiesLogins, offering } = options;
    const { details, usernames } = backends;
    this.#members = members;
    this.#details = details && {
      projects: new ProjectSync(context, details, offering),
      resources: new ResourceSync(context, details, offering, options),
      brake: context.gate.brake,
      keeper: options.keeper,
    };
    this.#deletions = new Deletions(context, this.#members);
    this.#reader = new PassReader(context, members);
    this.#times = new SweepTimes(context.clock, options.fullReadings);
    this.#accountParts = {
      context,
      offering,
      usernames,
      logins: copiesLogins ? members?.backend : undefined,
    };
  }

  sweep(afterMs = 0): void {
    const period = () => this.#periodMs;
    const { gate, metrics, name } = this.#context;
    if (!this.#meter) gate.brake.startMeasuring(metrics, name);
    const meter = (this.#meter ??= new PassMeter(this.#context, 'membership', period));
    const job = this.#job('membership', (stopping) => this.#sweep(stopping));
    const run: Job['run'] = (stopping) => meter.measure(() => job.run(stopping));
    this.#context.queue.add({ ...job, run, periodMs: period() }, afterMs);
  }

  /**
   * For an event link that has connected, and may have missed something. The short wait lets one
   * sweep serve the links of both sides.
   */
  catchUp(): void {
    this.sweep(Math.max(GATHER_MS, this.#times.catchUpDelayMs));
  }

  get #periodMs(): number {
    const { pollingPeriodMs, listeningPeriodMs } = this.#options;
    return this.#isListening ? listeningPeriodMs : pollingPeriodMs;
  }

  /** Why nobody can be given a role, if that is so. */
  async obstacle(): Promise<string | undefined> {
    return this.#members?.teams.obstacle(new SourcePeople(this.#context));
  }

  setListening(isListening: boolean): void {
    this.#isListening = isListening;
    if (!isListening) this.sweep(this.#options.pollingPeriodMs);
  }

  /**
   * With `now` the project gets a pass of its own, so that no other project can delay a revocation.
   */
  projectChanged(uuid: string, when: 'now' | 'soon'): void {
    const { queue } = this.#context;
    if (when === 'now') {
      queue.add(
        this.#job(`project/${uuid}`, (stopping) => this.#syncChanged(new Set([uuid]), stopping)),
      );
      return;
    }
    this.#gathered.add(uuid);
    queue.add(
      this.#job('projects', (stopping) => this.#syncChanged(this.#gathered, stopping)),
      GATHER_MS,
    );
  }

  resourceChanged(uuid: string): void {
    const known = this.#projectOf.get(uuid);
    if (known) {
      this.projectChanged(known, 'now');
      return;
    }
    const findProject = async () => {
      const row = await findLinkedResource(this.#context, uuid, resourceRow);
      if (row) this.projectChanged(row.project_uuid, 'soon');
      return done;
    };
    this.#context.queue.add(this.#job(`resource/${uuid}`, findProject), GATHER_MS);
  }

  counterpartChanged(backendId: string): void {
    const known = this.#projectOf.get(canonicalId(backendId));
    if (known) this.projectChanged(known, 'soon');
  }

  accountsChanged(afterMs = GATHER_MS): void {
    const sync = async (stopping: AbortSignal) => {
      const people = new SourcePeople(this.#context);
      const synced = await syncAccounts(this.#accountParts, people, stopping);
      const deleted = await this.#deletions.run(people, stopping);
      return synced.status === 'done' ? deleted : synced;
    };
    this.#context.queue.add(this.#job('accounts', sync), afterMs);
  }

  /** `userUuid` is the person that an event about an offering user names, if it names one. */
  offeringUserChanged(userUuid: string | undefined): void {
    this.accountsChanged();
    if (!this.#members) return;
    const { teams, backend } = this.#members;
    const projects = userUuid ? teams.reader.noteChanged(userUuid) : undefined;
    if (backend.needsLogins) {
      if (!projects) this.sweep(GATHER_MS);
      for (const project of projects ?? []) this.projectChanged(project, 'soon');
    } else if (projects?.length !== 0) {
      // Most of these events are about logins, and one short list shows whether any team is affected.
      const check = async () => {
        for (const project of await teams.reader.withChangedRestrictions())
          this.projectChanged(project, 'now');
        return done;
      };
      this.#context.queue.add(this.#job('restrictions', check), GATHER_MS);
    }
  }

  /** For a preview: plans what a pass would do for a resource that is about to be linked. */
  async foresee(row: DetailedRow): Promise<Outcome> {
    const scope = { projectUuid: row.project_uuid };
    const linked = await listLinkedResources(this.#context, detailedRow, scope);
    const rows: ProjectRows = [row, ...linked.filter(({ uuid }) => uuid !== row.uuid)];
    if (this.#details) {
      const { projects, resources } = this.#details;
      const live = { project: projectOf(rows), resourceUuids: rows.map(({ uuid }) => uuid) };
      await projects.sync(live, await projects.survey([live]));
      await resources.foresee(row);
    }
    return this.#members ? new TeamPass(this.#members, [rows]).sync(rows) : done;
  }

  get syncsDetails(): boolean {
    return this.#details !== undefined;
  }

  /** One pass over the limits alone. */
  syncLimits(): void {
    this.#context.queue.add(this.#job('limits', (stopping) => this.passOverLimits({ stopping })));
  }

  async passOverLimits(scope: LimitsScope): Promise<Outcome> {
    return this.#details ? syncOnlyLimits(this.#context, this.#details, scope) : done;
  }

  #job(name: string, work: Job['run']): Job {
    const { id, log } = this.#context;
    const run: Job['run'] = async (stopping) =>
      (await this.#options.location.obstacle()) ?? work(stopping);
    return { key: `${id}/${name}`, lane: `${id}/membership`, log, run };
  }

  async #sweep(stopping: AbortSignal): Promise<Outcome> {
    const context = this.#context;
    const sweep = this.#times.begin(this.#periodMs);
    this.#syncedSinceList.clear();
    const obstacle = await this.#members?.teams.obstacle().catch(() => undefined);
    if (obstacle)
      context.findings.report({
        code: 'members-not-added',
        subject: 'Members are only removed, not added',
        text: obstacle,
      });
    const listing = (this.#members ?? this.#details) ? await this.#reader.all(sweep) : NOTHING;
    this.#projectOf.clear();
    const outcomes = await this.#pass(listing, 'offering', stopping);
    if (!stopping.aborted) await this.#closeLeftBehind(sweep, listing, stopping);
    sweep.finish();

    // Projects that failed are retried apart from the sweep, so that one of them does not cause all
    // to be read again.
    for (const [project, { status }] of outcomes)
      if (status === 'try-again') this.projectChanged(project, 'soon');
    this.#deletions.reconsider();
    // The backend may give logins only to members, so offering users are synced after them.
    this.accountsChanged(0);
    context.log.info(
      { projects: outcomes.size, resources: listing.rows.length },
      'Membership pass finished',
    );
    const retried = [...outcomes.values()].filter(({ status }) => status === 'try-again');
    const failure = [...outcomes.values()].find(({ status }) => status === 'failed');
    return (
      failure ??
      (retried.length > 0 ? waiting('Some projects are tried again by themselves') : done)
    );
  }

  /** Ends the roles in places to which no live resource leads any more. */
  async #closeLeftBehind(sweep: Sweep, reading: Reading, stopping: AbortSignal): Promise<void> {
    const members = this.#members;
    if (!members) return;
    const { backend } = members;
    // No other step ends access that a terminated resource still gives, so it cannot wait as long.
    if (!sweep.closesLeftBehind && !(sweep.includesEnded && backend.isPerResource)) return;
    if (!backend.closeEmptied && !backend.findLeftBehind && !backend.findOutliving) return;
    const warn = (cause: unknown) => {
      this.#context.findings.mention({
        code: 'step-failed',
        subject: 'Project is not in step',
        error: cause,
      });
    };
    const history = await this.#reader.history(reading).catch(warn);
    if (!history) return;
    const { rows, unreadable } = history;
    const served = new Set([...rows.map((row) => row.project_uuid), ...unreadable.keys()]);
    await endOutliving(members, { rows, warn }, stopping).catch(warn);
    await backend.closeEmptied?.(served).catch(warn);
    await syncLeftBehind(members, { rows, served, warn }, stopping).catch(warn);
  }

  /** Leaves in `pending` the projects that must be tried again. */
  async #syncChanged(pending: Set<string>, stopping: AbortSignal): Promise<Outcome> {
    const projects = new Set(pending);
    pending.clear();
    let outcomes = new Map<string, Outcome>(
      [...projects].map((project) => [project, tryAgain('Not reached.')]),
    );
    try {
      const reading = await this.#reader.some(projects);
      for (const project of projects) this.#syncedSinceList.add(project);
      if (this.#deletions.noteChanged(projects)) this.accountsChanged();
      outcomes = await this.#pass(reading, 'some projects', stopping);
      return worstOf([...outcomes.values()]);
    } finally {
      for (const [project, { status }] of outcomes)
        if (status === 'try-again') pending.add(project);
    }
  }

  /** Returns each project's outcome. */
  async #pass(
    { rows, unreadable, screening, people }: Reading,
    scope: 'offering' | 'some projects',
    stopping: AbortSignal,
  ) {
    const { findings, workers, clock } = this.#context;
    // A live resource without a link has no details to sync, and is here for its project's leavers.
    const detailed = rows.filter((row) => isLinked(row) || !isLive(row));
    for (const row of detailed) {
      for (const id of [row.uuid, canonicalId(row.backend_id)]) {
        if (isLive(row)) this.#projectOf.set(id, row.project_uuid);
        else this.#projectOf.delete(id);
      }
    }
    const byProject = (some: DetailedRow[]) => [
      ...groupBy(some, (row) => row.project_uuid).values(),
    ];
    const projects = byProject(detailed);
    const outcomes = new Map<string, Outcome>();
    const told = new Set<unknown>();
    const record = (project: string, outcome: Outcome) => {
      outcomes.set(project, worstOf([outcomes.get(project) ?? done, outcome]));
      if (outcome.status !== 'try-again' && outcome.status !== 'failed') return;
      const cause = outcome.status === 'failed' ? outcome.reason : outcome.error;
      // One failed read may fail every project, so each cause is logged once.
      if (!told.has(cause))
        findings.mention({
          code: 'step-failed',
          subject: 'Project is not in step',
          error: cause,
          fields: { project },
        });
      told.add(cause);
    };
    for (const [project, error] of unreadable)
      record(project, project === UNKNOWN_PROJECT ? failed(messageOf(error)) : tryAgain(error));
    const syncEach = (pass: TeamPass | DetailsPass, groups: ProjectRows[]) =>
      eachAtOnce(groups, { workers, stopping, clock }, async (group) => {
        const project = group[0].project_uuid;
        const isStale = scope === 'offering' && this.#syncedSinceList.has(project);
        if (!isStale) record(project, await pass.sync(group));
      });
    const syncTeams = async (parts: TeamParts) => {
      const { inStep } = (await screening) ?? NOT_SCREENED;
      for (const project of inStep) record(project, done);
      const doubtful = byProject(rows)
        .filter(([row]) => !inStep.has(row.project_uuid))
        .flatMap((project) => handedRows(parts.backend, project));
      await syncEach(new TeamPass(parts, doubtful, people), doubtful);
    };

    // Members and details have separate workers, so that a revocation never waits for details.
    const details = this.#details && new DetailsPass(this.#details, projects);
    await Promise.all([
      this.#members && syncTeams(this.#members),
      details?.weigh(scope, stopping).then(() => syncEach(details, projects)),
    ]);
    return outcomes;
  }
}
