import type { DetailsBackend } from '../../backend/details.js';
import type { MemberBackend, UsernameBackend } from '../../backend/members.js';
import { HOUR, SECOND } from '../../engine/clock.js';
import { groupBy } from '../../engine/collections.js';
import { eachAtOnce } from '../../engine/each.js';
import { done, failed, tryAgain, waiting, worstOf, type Outcome } from '../../engine/outcome.js';
import type { Job } from '../../engine/work-queue.js';
import { errorFields, messageOf } from '../../telemetry/errors.js';
import { canonicalId } from '../../backend/ids.js';
import type { OfferingContext } from '../../source/offering-context.js';
import { PassMeter } from '../../engine/pass-meter.js';
import {
  findLinkedResource,
  isLive,
  listLinkedResources,
  resourceRow,
} from '../../source/resources.js';
import { syncAccounts, type AccountParts } from './accounts.js';
import { listResources, UNKNOWN_PROJECT, type Listing } from './listing.js';
import { detailedRow, ResourceSync, type ResourceSyncOptions } from './resource-details.js';
import { Round, type ProjectRows, type RoundParts } from './round.js';
import type { SharedProjects } from './shared-projects.js';
import type { SourceOffering } from '../../source/offering.js';
import { SourcePeople } from '../../source/people.js';
import { Teams } from './teams.js';

export interface MembershipOptions extends ResourceSyncOptions {
  backends: {
    members?: MemberBackend | undefined;
    details?: DetailsBackend | undefined;
    usernames?: UsernameBackend | undefined;
  };
  copiesLogins: boolean;
  offering: SourceOffering;
  shared: SharedProjects;
  pollingPeriodMs: number;
  /** Between sweeps while events come in. */
  listeningPeriodMs: number;
}

/** Long enough for one round to serve a burst of orders or events. */
const GATHER_MS = 2 * SECOND;
/** Up to here, asking for each project's resources costs less than listing the offering's. */
const FEW_PROJECTS = 4;

/** Schedules the syncing of one offering's members, offering users and details. */
export class MembershipProcessor {
  readonly #context: OfferingContext;
  readonly #options: MembershipOptions;
  readonly #parts: RoundParts;
  readonly #accountParts: AccountParts;
  /** Projects that wait to share a round. */
  readonly #gathered = new Set<string>();
  /** Projects that a round has taken up since the running sweep read its list. */
  readonly #fresher = new Set<string>();
  /** From the UUID of a live resource, on either side, to its project on A. */
  readonly #projectOf = new Map<string, string>();
  #meter: PassMeter | undefined;
  #isListening = false;
  #terminatedSweptAt = -Infinity;

  constructor(context: OfferingContext, options: MembershipOptions) {
    this.#context = context;
    this.#options = options;
    const { backends, shared, copiesLogins, offering } = options;
    const { members, details, usernames } = backends;
    this.#parts = {
      context,
      offering,
      shared,
      members: members && {
        backend: members,
        teams: new Teams(context, members, shared),
      },
      details: details && {
        backend: details,
        resources: new ResourceSync(context, details, offering, options),
      },
    };
    this.#accountParts = {
      context,
      offering,
      usernames,
      logins: copiesLogins ? members : undefined,
    };
  }

  sweep(afterMs = 0): void {
    const { pollingPeriodMs, listeningPeriodMs } = this.#options;
    const period = () => (this.#isListening ? listeningPeriodMs : pollingPeriodMs);
    const meter = (this.#meter ??= new PassMeter(this.#context, 'membership', period));
    const job = this.#job('membership', (stopping) => meter.measure(() => this.#sweep(stopping)));
    this.#context.queue.add({ ...job, periodMs: period() }, afterMs);
  }

  /** Why nobody can be given a role, if that is so. */
  async obstacle(): Promise<string | undefined> {
    return this.#parts.members?.teams.obstacle();
  }

  setListening(isListening: boolean): void {
    this.#isListening = isListening;
    if (!isListening) this.sweep(this.#options.pollingPeriodMs);
  }

  /** `now` gives the project a round of its own, so that no other can hold up a revocation. */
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
    const sync = (stopping: AbortSignal) =>
      syncAccounts(this.#accountParts, new SourcePeople(this.#context), stopping);
    this.#context.queue.add(this.#job('accounts', sync), afterMs);
  }

  /** For a backend that wants a project's team in place before it makes the project's resource. */
  async syncTeamAhead(resourceUuid: string): Promise<Outcome> {
    const path = '/api/marketplace-provider-resources/{uuid}/';
    const row = await this.#context.source.get(path, { path: { uuid: resourceUuid } }, detailedRow);
    const scope = { projectUuid: row.project_uuid };
    const rows: ProjectRows = [
      row,
      ...(await listLinkedResources(this.#context, detailedRow, scope)),
    ];
    return new Round(this.#parts, [rows]).syncTeam(rows);
  }

  get syncsMembers(): boolean {
    return this.#parts.members !== undefined;
  }

  /** One pass over the limits alone. */
  syncLimits(): void {
    const { context, details } = this.#parts;
    const sync = async (stopping: AbortSignal) => {
      if (!details) return done;
      const { rows, held } = await listResources(context, {});
      const inspect = await details.resources.inspect(rows);
      const outcomes: Outcome[] = [...held.values()].map(tryAgain);
      await eachAtOnce(rows, { workers: context.workers, stopping }, async (row) => {
        await details.resources
          .syncLimits(row, inspect(row))
          .catch((error: unknown) => outcomes.push(tryAgain(error)));
      });
      return worstOf(outcomes);
    };
    context.queue.add(this.#job('limits', sync));
  }

  #job(name: string, run: Job['run']): Job {
    const { id, log } = this.#context;
    return { key: `${id}/${name}`, lane: `${id}/membership`, log, run };
  }

  async #sweep(stopping: AbortSignal): Promise<Outcome> {
    const context = this.#context;
    const startedAt = context.clock.monotonic();
    // A project with only terminated resources gives no access to anything, so it can wait.
    const includesTerminated = startedAt - this.#terminatedSweptAt >= HOUR;
    this.#fresher.clear();
    const { members, details } = this.#parts;
    const obstacle = await this.obstacle().catch(() => undefined);
    if (obstacle) context.notices.warnOnce('Members are only removed, not added', obstacle);
    const listing: Listing =
      (members ?? details)
        ? await listResources(context, { includesTerminated })
        : { rows: [], held: new Map() };
    this.#projectOf.clear();
    const outcomes = await this.#round(listing, stopping, (project) => this.#fresher.has(project));
    if (includesTerminated) this.#terminatedSweptAt = startedAt;

    // What may yet succeed is tried by itself, so that one bad project is not a reason to read them all.
    for (const [project, { status }] of outcomes)
      if (status === 'try-again') this.projectChanged(project, 'soon');
    // After the members, since the backend may give a login only to those.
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

  /** Leaves in `pending` the projects that must be tried again. */
  async #syncChanged(pending: Set<string>, stopping: AbortSignal): Promise<Outcome> {
    const projects = new Set(pending);
    pending.clear();
    let outcomes = new Map<string, Outcome>(
      [...projects].map((project) => [project, tryAgain('Not reached.')]),
    );
    try {
      const lists = (projects.size > FEW_PROJECTS ? [undefined] : [...projects]).map(
        (projectUuid) => listResources(this.#context, { projectUuid, includesTerminated: true }),
      );
      const listings = await Promise.all(lists);
      const rows = listings
        .flatMap(({ rows }) => rows)
        .filter((row) => projects.has(row.project_uuid));
      const held = listings.flatMap(({ held }) => [...held]).filter(([uuid]) => projects.has(uuid));
      for (const project of projects) this.#fresher.add(project);
      outcomes = await this.#round({ rows, held: new Map(held) }, stopping, () => false);
      return worstOf([...outcomes.values()]);
    } finally {
      for (const [project, { status }] of outcomes)
        if (status === 'try-again') pending.add(project);
    }
  }

  async #round(
    { rows, held }: Listing,
    stopping: AbortSignal,
    isSuperseded: (project: string) => boolean,
  ) {
    const { log, workers } = this.#context;
    for (const row of rows) {
      for (const id of [row.uuid, canonicalId(row.backend_id)]) {
        if (isLive(row)) this.#projectOf.set(id, row.project_uuid);
        else this.#projectOf.delete(id);
      }
    }
    const groups = groupBy(rows, (row) => row.project_uuid);
    const round = new Round(this.#parts, [...groups.values()]);
    const outcomes = new Map<string, Outcome>();
    const told = new Set<unknown>();
    const record = (project: string, outcome: Outcome) => {
      outcomes.set(project, outcome);
      if (outcome.status !== 'try-again' && outcome.status !== 'failed') return;
      const cause = outcome.status === 'failed' ? outcome.reason : outcome.error;
      // A failed read that all projects share is told once.
      if (!told.has(cause)) log.warn({ project, ...errorFields(cause) }, 'Project is not in step');
      told.add(cause);
    };
    for (const [project, error] of held)
      record(project, project === UNKNOWN_PROJECT ? failed(messageOf(error)) : tryAgain(error));
    await eachAtOnce(groups, { workers, stopping }, async ([project, group]) => {
      if (!isSuperseded(project)) record(project, await round.syncProject(group));
    });
    return outcomes;
  }
}
