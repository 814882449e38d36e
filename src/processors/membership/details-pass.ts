import type { Brake } from '../../changes/brake.js';
import { lazy } from '../../engine/lazy.js';
import { done, tryAgain, worstOf, type Outcome } from '../../engine/outcome.js';
import type { DetailedRow } from '../../source/resource-details.js';
import { isLive } from '../../source/resources.js';
import type { RecordKeeper } from '../links/keeper.js';
import { projectOf, type ProjectRows } from './project-rows.js';
import type { LiveProject, ProjectSurvey, ProjectSync } from './project-sync.js';
import type { ResourceSurvey, ResourceSync } from './resource-sync.js';

export interface DetailsParts {
  projects: ProjectSync;
  resources: ResourceSync;
  brake: Brake;
  keeper: RecordKeeper | undefined;
}

/** One pass over the states, limits, end dates and metadata of some projects and their resources. */
export class DetailsPass {
  readonly #parts: DetailsParts;
  readonly #live: DetailedRow[];
  /** Why resources are still without their record, by UUID. */
  #unrecorded = new Map<string, Outcome>();
  readonly #surveyProjects: () => Promise<ProjectSurvey>;
  readonly #surveyResources: () => Promise<ResourceSurvey>;

  constructor(parts: DetailsParts, projects: ProjectRows[]) {
    this.#parts = parts;
    const live = (this.#live = projects.flat().filter(isLive));
    this.#surveyProjects = lazy(() => parts.projects.survey(projects.map(toLiveProject)));
    this.#surveyResources = lazy(() => parts.resources.survey(live));
  }

  /** Call before `sync`. A read that fails here is reported there, for each project that needs it. */
  async weigh(scope: 'offering' | 'some projects', stopping: AbortSignal): Promise<void> {
    const { brake, keeper } = this.#parts;
    // Whether a resource has its record decides what becomes of its limits, so that comes first.
    if (keeper) this.#unrecorded = await keeper.adopt(this.#live, stopping);
    const nothing = { atRisk: [] };
    const [projects, resources] =
      this.#live.length === 0
        ? [nothing, nothing]
        : await Promise.all([
            this.#surveyProjects().catch(() => undefined),
            this.#surveyResources().catch(() => undefined),
          ]);
    const found = [...(projects?.atRisk ?? []), ...(resources?.atRisk ?? [])];
    // A failed read does not show that the cause is gone, so it must not release the brake.
    const mayRecount = resources && (projects !== undefined || !brake.holds('earlier-end'));
    if (scope === 'offering' && mayRecount) brake.weighFullPass(this.#live.length, found);
    else brake.weigh(found);
  }

  async sync(rows: ProjectRows): Promise<Outcome> {
    const { projects, resources } = this.#parts;
    const live = rows.filter(isLive);
    // A resource may not end after its project, so the project's end date is copied first.
    const ofProject = await this.#surveyProjects()
      .then((survey) => projects.sync(toLiveProject(rows), survey))
      .then(() => done, tryAgain);
    const ofResources = live.map((row) =>
      this.#surveyResources()
        .then((survey) => resources.sync(row, survey))
        .then(() => done, tryAgain),
    );
    const ofRecords = live.flatMap(({ uuid }) => this.#unrecorded.get(uuid) ?? []);
    return worstOf([ofProject, ...(await Promise.all(ofResources)), ...ofRecords]);
  }
}

function toLiveProject(rows: ProjectRows): LiveProject {
  return { project: projectOf(rows), resourceUuids: rows.filter(isLive).map(({ uuid }) => uuid) };
}
