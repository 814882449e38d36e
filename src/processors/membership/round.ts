import type { DetailsBackend, ProjectFinding } from '../../backend/details.js';
import type { MemberBackend } from '../../backend/members.js';
import type { Project } from '../../backend/model.js';
import { lazy } from '../../engine/lazy.js';
import { done, tryAgain, worstOf, type Outcome } from '../../engine/outcome.js';
import type { OfferingContext } from '../../source/offering-context.js';
import { isLive, toResource } from '../../source/resources.js';
import type { DetailedRow, ResourceSync } from './resource-details.js';
import type { SharedProjects } from './shared-projects.js';
import type { SourceOffering } from '../../source/offering.js';
import { SourcePeople } from '../../source/people.js';
import type { Teams } from './teams.js';

export interface RoundParts {
  context: OfferingContext;
  offering: SourceOffering;
  shared: SharedProjects;
  members: { backend: MemberBackend; teams: Teams } | undefined;
  details: { backend: DetailsBackend; resources: ResourceSync } | undefined;
}

export type ProjectRows = [DetailedRow, ...DetailedRow[]];

/** One look at some projects. What they have in common is read once, when it is first needed. */
export class Round {
  readonly #parts: RoundParts;
  readonly #people: SourcePeople;
  readonly #syncTeam;
  readonly #inspectResources;
  readonly #inspectProjects;

  constructor(parts: RoundParts, groups: ProjectRows[]) {
    this.#parts = parts;
    const { context, members, details } = parts;
    const projectOf = ([row]: ProjectRows) => toResource(row).project;
    this.#people = new SourcePeople(context);
    this.#syncTeam = lazy(async () =>
      members?.backend.beginRound(groups.flatMap(liveOrOne).map(toResource)),
    );
    this.#inspectResources = lazy(async () =>
      details?.resources.inspect(groups.flat().filter(isLive)),
    );
    this.#inspectProjects = lazy(() =>
      this.#inspect(groups.filter((rows) => rows.some(isLive)).map(projectOf)),
    );
  }

  /** The parts do not depend on one another, so none stops the rest. */
  async syncProject(rows: ProjectRows): Promise<Outcome> {
    const { project } = toResource(rows[0]);
    const live = rows.filter(isLive);
    const details =
      live.length > 0
        ? this.#syncProjectDetails(project).then(() => done, tryAgain)
        : Promise.resolve(done);
    const outcomes = await Promise.all([
      this.syncTeam(rows),
      details,
      // A resource may not end after its project, so the project's end date is copied first.
      ...live.map((row) => details.then(() => this.#syncResource(row)).then(() => done, tryAgain)),
    ]);
    return worstOf(outcomes);
  }

  syncTeam(rows: ProjectRows): Promise<Outcome> {
    const { project } = toResource(rows[0]);
    return this.#parts.shared.lock
      .run(project.uuid, () => this.#syncMembers(project, rows))
      .catch(tryAgain);
  }

  async #syncMembers(project: Project, rows: DetailedRow[]): Promise<Outcome> {
    const { members, context } = this.#parts;
    const sync = await this.#syncTeam();
    if (!members || !sync) return done;
    const { team, error } = await members.teams.read(
      project,
      rows.filter(isLive).map(toResource),
      rows,
      this.#people,
    );
    const restricted =
      team.members.length > 0
        ? rows.filter((row) => isLive(row) && row.restrict_member_access)
        : [];
    for (const { uuid } of restricted) {
      const reason = `Resource ${uuid}: its restricted access is not enforced, as it shares its project with a resource that is open.`;
      context.notices.warnOnce('Resource is out of step', reason);
    }
    return worstOf([await sync(team), error ? tryAgain(error) : done]);
  }

  async #syncResource(row: DetailedRow): Promise<void> {
    const inspect = await this.#inspectResources();
    if (inspect) await this.#parts.details?.resources.sync(row, inspect(row));
  }

  async #inspect(projects: Project[]) {
    const { offering, details } = this.#parts;
    if (!details?.backend.inspectProjects) return undefined;
    const [detailsOf, compare] = await Promise.all([
      offering.projectDetails(projects),
      details.backend.inspectProjects(projects),
    ]);
    return (project: Project): ProjectFinding => compare(detailsOf(project));
  }

  async #syncProjectDetails(project: Project): Promise<void> {
    const { source, optional } = this.#parts.context;
    const listed = (await this.#inspectProjects())?.(project);
    await listed?.push?.();
    if (listed?.endDate === undefined && !listed?.pushEndDate) return;

    // An end date from a list could overwrite a newer one, and then count as the later change.
    const { endDate, pushEndDate } = (await this.#inspect([project]))?.(project) ?? {};
    await pushEndDate?.();
    if (endDate === undefined) return;
    const input = { path: { uuid: project.uuid }, body: { end_date: endDate } };
    await optional.attempt(
      "Copying a project's end date to A",
      { project: project.uuid, ...input.body, topic: 'dates' },
      () => source.write('patch', '/api/projects/{uuid}/', input),
    );
  }
}

/** A terminated resource only stands for a project that has no other. */
function liveOrOne(rows: ProjectRows): DetailedRow[] {
  return rows.some(isLive) ? rows.filter(isLive) : [rows[0]];
}
