import type { DetailsBackend, ProjectFinding } from '../../backend/details.js';
import type { Project } from '../../backend/model.js';
import type { RiskyResource } from '../../changes/brake.js';
import { endsEarlier } from '../../changes/change.js';
import type { OfferingContext } from '../../source/offering-context.js';
import type { SourceOffering } from '../../source/offering.js';
import { setProjectEndDate } from '../../source/project-writes.js';

export interface LiveProject {
  project: Project;
  /** Its live resources in this offering. The brake counts the project as all of them. */
  resourceUuids: string[];
}

interface Comparison {
  onA: Project;
  finding: ProjectFinding;
}

/** What the backend found of a list of projects. */
export interface ProjectSurvey {
  /** Throws for a project whose counterpart could not be read. */
  compare: (project: Project) => Comparison;
  atRisk: RiskyResource[];
}

/** Keeps the metadata and end date of a project on A and its counterpart in step. */
export class ProjectSync {
  readonly #context: OfferingContext;
  readonly #backend: DetailsBackend;
  readonly #offering: SourceOffering;

  constructor(context: OfferingContext, backend: DetailsBackend, offering: SourceOffering) {
    this.#context = context;
    this.#backend = backend;
    this.#offering = offering;
  }

  /** Compares all the projects with their counterparts, and changes nothing. */
  async survey(projects: LiveProject[]): Promise<ProjectSurvey> {
    const compare = await this.#inspect(projects);
    const atRisk = projects.flatMap((live) => {
      try {
        return wouldEndEarlier(compare(live.project)) ? risksOf(live) : [];
      } catch {
        // `sync` meets the same error when this project's turn comes, and it is reported then.
        return [];
      }
    });
    return { compare, atRisk };
  }

  async sync(live: LiveProject, survey: ProjectSurvey): Promise<void> {
    const { project } = live;
    const { brake } = this.#context.gate;
    let comparison = survey.compare(project);
    await comparison.finding.push?.();
    if (comparison.finding.endDate === undefined && !comparison.finding.pushEndDate) return;

    // A date from a stale list could overwrite a newer one, and would then count as the later change.
    // So both sides are read again, unless the gate is going to hold the change anyway.
    if (!(wouldEndEarlier(comparison) && brake.holds('earlier-end'))) {
      comparison = (await this.#inspect([live]))(project);
      if (wouldEndEarlier(comparison)) brake.weigh(risksOf(live));
    }
    const { onA, finding } = comparison;
    if (finding.pushEndDate) await finding.pushEndDate();
    if (finding.endDate !== undefined) await setProjectEndDate(this.#context, onA, finding.endDate);
  }

  async #inspect(list: LiveProject[]): Promise<(project: Project) => Comparison> {
    if (!this.#backend.inspectProjects) return (onA) => ({ onA, finding: {} });
    const projects = list.map(({ project }) => project);
    const idle = new Set(
      list.flatMap(({ project, resourceUuids }) => (resourceUuids.length > 0 ? [] : project.uuid)),
    );
    const [detailsOf, compare] = await Promise.all([
      this.#offering.projectDetails(projects),
      this.#backend.inspectProjects(projects),
    ]);
    return (project) => {
      const onA = detailsOf(project);
      if (!idle.has(project.uuid)) return { onA, finding: compare(onA) };
      // A project that has ended on the backend refuses the next order. Nothing else is worth a write.
      const { pushEndDate, pushEndsEarlier } = compare({ ...onA, isIdle: true });
      return { onA, finding: pushEndsEarlier === false ? { pushEndDate } : {} };
    };
  }
}

function wouldEndEarlier({ onA, finding: { endDate, pushEndsEarlier } }: Comparison): boolean {
  return pushEndsEarlier === true || (endDate !== undefined && endsEarlier(onA.endDate, endDate));
}

function risksOf({ resourceUuids }: LiveProject): RiskyResource[] {
  return resourceUuids.map((uuid) => ['earlier-end', uuid]);
}
