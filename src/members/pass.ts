// One pass over an offering's projects, from top to bottom:
//
//   1. List     A's resources tell which projects there are.
//   2. Screen   One list of all roles from each side excuses the teams that agree. No write rests on it.
//   3. Recall   Each hour, the projects whose resources have all ended are added.
//   4. Sync     Every other team is read and handed to the backend: see teams.ts. Details run beside it.
//   5. Close    Roles are ended in the places to which no live resource leads any more.
//
// A full reading lists all history in 1, and skips 2 and 3. A pass for changed projects is 1 and 4.
import { canonicalId } from '../backend/ids.js';
import type { RoleSurvey } from '../backend/members.js';
import type { Details } from '../details/pass.js';
import { endOutliving } from '../links/outliving.js';
import type { OfferingContext } from '../offering/context.js';
import { byProject, hasLink, listResources, projectOf } from '../offering/resource-details.js';
import { UNKNOWN_PROJECT } from '../offering/resource-details.js';
import type { DetailedRow, Listing, ProjectRows } from '../offering/resource-details.js';
import { isLive, toResource, type ResourceScope } from '../offering/resources.js';
import { HOUR } from '../runtime/clock.js';
import { groupBy } from '../runtime/collections.js';
import { eachAtOnce } from '../runtime/each.js';
import { errorFields, messageOf } from '../runtime/errors.js';
import { FullReadings } from '../runtime/full-readings.js';
import { done, failed, tryAgain, worstOf, type Outcome } from '../runtime/outcome.js';
import { SourcePeople } from './people.js';
import { FEW_PROJECTS } from './roles.js';
import { TEAM_FINDINGS, type Teams } from './teams.js';

export interface PassOptions {
  teams: Teams | undefined;
  details: Details | undefined;
  /** Which sweeps are full readings. */
  fullReadings: 'always' | 'periodic' | 'never';
}

/** A project with only terminated resources gives access to nothing, so it can wait this long. */
const ENDED_PROJECTS_MS = HOUR;

const NOT_IN_STEP = { code: 'step-failed', subject: 'Project is not in step' } as const;

interface Screening {
  /** The projects whose teams need not be read. */
  inStep: string[];
  survey: RoleSurvey;
}

interface Reading extends Listing {
  /** Teams wait for this, and details do not. */
  screening?: Promise<Screening | undefined>;
  people?: SourcePeople;
}

export class MembershipPass {
  /** From the UUID of a live resource, on either side, to its project on A. */
  readonly projectByResource = new Map<string, string>();
  readonly #context: OfferingContext;
  readonly #teams: Teams | undefined;
  readonly #details: Details | undefined;
  readonly #whenInFull: PassOptions['fullReadings'];
  readonly #fullReadings: FullReadings;
  /**
   * Projects that a smaller pass has synced since the running sweep read its list. The sweep skips
   * them, as its rows are older.
   */
  readonly #syncedSinceList = new Set<string>();
  /** Projects that the backend has in use, and that have no resource of this offering. */
  readonly #foreign = new Set<string>();
  #endedSeenAt = -Infinity;

  constructor(context: OfferingContext, { teams, details, fullReadings }: PassOptions) {
    this.#context = context;
    this.#teams = teams;
    this.#details = details;
    this.#whenInFull = fullReadings;
    this.#fullReadings = new FullReadings(context.clock);
  }

  /** Goes through the whole offering, and returns each project's outcome. */
  async sweep(periodMs: number, stopping: AbortSignal): Promise<Map<string, Outcome>> {
    const { clock, log } = this.#context;
    const teams = this.#teams;
    const { isDue, now } = this.#fullReadings.beginPass(periodMs);
    const isFull = this.#whenInFull === 'periodic' ? isDue : this.#whenInFull === 'always';
    const begunAt = clock.monotonic();
    const includesEnded = isFull || begunAt - this.#endedSeenAt >= ENDED_PROJECTS_MS;
    this.#syncedSinceList.clear();
    teams?.reportObstacle(await teams.obstacle().catch(() => undefined));

    const reading = await this.#listAll(isFull, includesEnded);
    this.projectByResource.clear();
    const outcomes = await this.sync(reading, 'offering', stopping);
    // A single pass has no full reading to leave this to. And no other step ends the access that a
    // terminated resource itself still gives, so that cannot wait as long.
    const closes = isFull || this.#whenInFull === 'never' || teams?.backend.isPerResource;
    if (teams && closes && includesEnded && !stopping.aborted)
      await this.#close(teams, reading, stopping);

    if (isFull) this.#fullReadings.noteMade(now);
    if (includesEnded) this.#endedSeenAt = begunAt;
    const counts = { projects: outcomes.size, resources: reading.rows.length };
    log.info(counts, 'Membership pass finished');
    return outcomes;
  }

  // 1. List

  async #listAll(isFull: boolean, includesEnded: boolean): Promise<Reading> {
    const teams = this.#teams;
    if (!teams && !this.#details) return { rows: [], unreadable: new Map() };
    if (isFull) this.#foreign.clear();
    // A's list of all roles shows neither consent nor logins.
    const { needsConsent, needsLogins } = teams?.backend ?? {};
    if (isFull || !teams?.backend.surveyRoles || needsConsent || needsLogins)
      return this.#list({ includesTerminated: includesEnded });

    const live = await this.#list({});
    const people = new SourcePeople(this.#context);
    const screening = this.#screen(teams, teams.projectsIn(live.rows), people).catch(
      (error: unknown) => {
        this.#context.log.debug(errorFields(error), 'Teams are read one by one');
        return undefined;
      },
    );
    const listing = includesEnded ? await this.#withEnded(live, await screening) : live;
    if (listing) return { ...listing, screening, people };
    return { ...(await this.#list({ includesTerminated: true })), people };
  }

  async listSome(projects: ReadonlySet<string>): Promise<Listing> {
    const lists = (projects.size > FEW_PROJECTS ? [undefined] : [...projects]).map((projectUuid) =>
      this.#list({ projectUuid, includesTerminated: true }),
    );
    const { rows, unreadable } = joined(await Promise.all(lists));
    for (const project of projects) this.#syncedSinceList.add(project);
    return {
      rows: rows.filter((row) => projects.has(row.project_uuid)),
      unreadable: new Map([...unreadable].filter(([uuid]) => projects.has(uuid))),
    };
  }

  /** People get roles while a create order is open, and must lose them whatever becomes of its link. */
  #list(scope: ResourceScope): Promise<Listing> {
    const includesUnlinked = this.#teams?.backend.takesUnlinked;
    return listResources(this.#context, { ...scope, includesUnlinked });
  }

  // 2. Screen

  async #screen(teams: Teams, projects: ProjectRows[], people: SourcePeople) {
    // `team` may leave out people who have not consented. The list of roles never does.
    if (projects.length <= FEW_PROJECTS || (await people.isConsentEnforced()) !== false) return;
    // A comes first, since it refuses its list to some tokens, and the backend's is then of no use.
    people.allRoles = teams.reader.roles.allFor(projects.length);
    const roles = await people.allRoles?.();
    const survey = roles && (await teams.backend.surveyRoles?.(projects.flat().map(toResource)));
    if (!survey) return;

    const inStep: string[] = [];
    for (const rows of projects) {
      const project = projectOf(rows);
      const members = await teams.listed(rows, roles.get(project.uuid) ?? [], people);
      if (members && survey.agreesWith({ project, resources: rows.map(toResource), members }))
        inStep.push(project.uuid);
    }
    return { inStep, survey };
  }

  // 3. Recall

  /**
   * Adds the projects that still have a role or an end date on the backend. That spares the list of
   * all history, which only ever grows. Undefined if they are unknown, or so many that it costs less.
   */
  async #withEnded(live: Listing, screening: Screening | undefined): Promise<Listing | undefined> {
    if (!screening) return undefined;
    const known = projectsOf(live);
    for (const uuid of known) this.#foreign.delete(uuid);
    const ended = [...screening.survey.projectsInUse].filter(
      (uuid) => !known.has(uuid) && !this.#foreign.has(uuid),
    );
    if (ended.length > known.size || known.has(UNKNOWN_PROJECT)) return undefined;
    const lists = ended.map(async (projectUuid) => {
      const listing = await this.#list({ projectUuid, includesTerminated: true });
      if (projectsOf(listing).size === 0) this.#foreign.add(projectUuid);
      return listing;
    });
    return joined([live, ...(await Promise.all(lists))]);
  }

  // 4. Sync

  /** Returns each project's outcome. */
  async sync(
    { rows, unreadable, screening, people }: Reading,
    scope: 'offering' | 'some projects',
    stopping: AbortSignal,
  ): Promise<Map<string, Outcome>> {
    const { findings, workers, clock } = this.#context;
    // A live resource without a link has no details to sync, and is here for its project's leavers.
    const detailed = rows.filter((row) => hasLink(row) || !isLive(row));
    for (const row of detailed) {
      for (const id of [row.uuid, canonicalId(row.backend_id)]) {
        if (isLive(row)) this.projectByResource.set(id, row.project_uuid);
        else this.projectByResource.delete(id);
      }
    }
    const outcomes = new Map<string, Outcome>();
    for (const [project, error] of unreadable)
      outcomes.set(
        project,
        project === UNKNOWN_PROJECT ? failed(messageOf(error)) : tryAgain(error),
      );
    const record = (project: string, outcome: Outcome) =>
      outcomes.set(project, worstOf([outcomes.get(project) ?? done, outcome]));
    const isStale = (project: string) => scope === 'offering' && this.#syncedSinceList.has(project);
    const syncEach = (projects: ProjectRows[], sync: (rows: ProjectRows) => Promise<Outcome>) =>
      eachAtOnce(projects, { workers, stopping, clock }, async (group) => {
        const project = group[0].project_uuid;
        if (!isStale(project)) record(project, await sync(group));
      });

    const syncTeams = async (teams: Teams) => {
      const inStep = new Set((await screening)?.inStep);
      for (const project of inStep) {
        record(project, done);
        if (!isStale(project)) findings.end(TEAM_FINDINGS, project);
      }
      const doubtful = teams.projectsIn(rows.filter((row) => !inStep.has(row.project_uuid)));
      const round = teams.beginRound(doubtful, people);
      await syncEach(doubtful, (group) => teams.sync(group, round));
    };
    const syncDetails = async (details: Details) => {
      const projects = byProject(detailed);
      const reading = { scope, lacksRows: unreadable.size > 0 };
      await syncEach(projects, await details.beginPass(projects, reading, stopping));
    };
    // Members and details have separate workers, so that a revocation never waits for details.
    await Promise.all([
      this.#teams && syncTeams(this.#teams),
      this.#details && syncDetails(this.#details),
    ]);

    for (const [project, { status }] of stopping.aborted ? [] : outcomes)
      if (status === 'done' && !isStale(project)) findings.end([NOT_IN_STEP.code], project);
    this.#reportFailures(outcomes, rows);
    return outcomes;
  }

  /** One failed read may fail every project, so each cause makes one finding. */
  #reportFailures(outcomes: Map<string, Outcome>, rows: DetailedRow[]): void {
    const failures = [...outcomes].filter(([, { status }]) => status !== 'done');
    const ofProject = groupBy(rows.filter(isLive), (row) => row.project_uuid);
    for (const [error, group] of groupBy(failures, ([, outcome]) => causeOf(outcome))) {
      const about = group.flatMap(([project]) => [
        project,
        ...(ofProject.get(project) ?? []).map(({ uuid }) => uuid),
      ]);
      this.#context.findings.report({
        ...NOT_IN_STEP,
        error,
        about,
        fields: { project: about[0] },
      });
    }
  }

  // 5. Close

  async #close(teams: Teams, reading: Reading, stopping: AbortSignal): Promise<void> {
    const { backend } = teams;
    if (!backend.closeEmptied && !backend.findLeftBehind && !backend.findOutliving) return;
    const warn = (error: unknown) => this.#context.findings.mention({ ...NOT_IN_STEP, error });
    // A screened reading lacks most of the history, which is listed only if a role may rest on it.
    const survey = (await reading.screening)?.survey;
    const reached = new Set(reading.rows.map((row) => row.project_uuid));
    if (survey?.hasRolesBeyond?.(reached) === false) return;
    const history = survey ? await this.#list({ includesTerminated: true }).catch(warn) : reading;
    if (!history) return;

    const { rows } = history;
    const served = projectsOf(history);
    await endOutliving(teams, { rows, warn }, stopping).catch(warn);
    await backend.closeEmptied?.(served).catch(warn);
    const syncs = await teams.findLeftBehind(rows, served).catch(warn);
    const projects = teams.projectsIn(rows.filter((row) => syncs?.has(row.project_uuid)));
    const { people } = teams.beginRound(projects);
    for (const project of projects) {
      const sync = syncs?.get(project[0].project_uuid);
      if (!sync || stopping.aborted) return;
      const cause = causeOf(await teams.sync(project, { people, begin: () => sync }));
      if (cause !== undefined) warn(cause);
    }
  }
}

function causeOf(outcome: Outcome): unknown {
  if (outcome.status === 'try-again') return outcome.error;
  return outcome.status === 'failed' ? outcome.reason : undefined;
}

function projectsOf({ rows, unreadable }: Listing): Set<string> {
  return new Set([...rows.map((row) => row.project_uuid), ...unreadable.keys()]);
}

function joined(listings: Listing[]): Listing {
  return {
    rows: listings.flatMap(({ rows }) => rows),
    unreadable: new Map(listings.flatMap(({ unreadable }) => [...unreadable])),
  };
}
