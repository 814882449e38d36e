// A pass over the states, limits, end dates and metadata of projects and their resources:
//
//   1. Survey    Both sides are compared by lists, and nothing is changed.
//   2. Weigh     The brake counts the risky changes that the survey calls for.
//   3. Sync      Each project is brought in step, and then its resources: see resource-sync.ts.
import type { ProjectDifference } from '../backend/details.js';
import type { Project } from '../backend/model.js';
import type { OfferingContext } from '../offering/context.js';
import { listResources, projectOf, type ProjectRows } from '../offering/resource-details.js';
import { setProjectEndDate } from '../offering/resource-writes.js';
import { isLive } from '../offering/resources.js';
import type { RiskyResource } from '../report/brake.js';
import { endsEarlier, type Risk } from '../report/change.js';
import { eachAtOnce } from '../runtime/each.js';
import { lazy } from '../runtime/lazy.js';
import { done, tryAgain, worstOf, type Outcome } from '../runtime/outcome.js';
import {
  onlyLimits,
  ResourceSync,
  type DetailsOptions,
  type ResourceSurvey,
} from './resource-sync.js';

interface LimitsScope {
  /** Only these resources, if not all of the offering's. */
  only?: ReadonlySet<string>;
  stopping?: AbortSignal;
}

type Comparison = ProjectDifference & { onA: Project };

type Risks = Pick<ResourceSurvey, 'atRisk' | 'unread'>;

/** Throws for a project whose counterpart could not be read. */
type CompareProject = (rows: ProjectRows) => Comparison;

export class Details {
  readonly #context: OfferingContext;
  readonly #options: DetailsOptions;
  readonly #resources: ResourceSync;

  constructor(context: OfferingContext, options: DetailsOptions) {
    this.#context = context;
    this.#options = options;
    this.#resources = new ResourceSync(context, options);
  }

  /** Returns the sync of one project. A read that fails here is reported there, for each that needs it. */
  async beginPass(
    projects: ProjectRows[],
    { scope, lacksRows }: { scope: 'offering' | 'some projects'; lacksRows: boolean },
    stopping: AbortSignal,
  ) {
    const { brake } = this.#context.gate;
    const live = projects.flat().filter(isLive);
    // Whether a resource has its record decides what becomes of its limits, so that comes first.
    const unrecorded = await this.#options.keeper?.adopt(live, stopping);
    const surveyProjects = lazy(() => this.#inspect(projects));
    const surveyResources = lazy(() => this.#resources.survey(live));

    const since = brake.now();
    const listed = new Set(live.map(({ uuid }) => uuid));
    const unsurveyed = (): Risks => ({ atRisk: [], unread: listed });
    const [ofProjects, ofResources] =
      live.length === 0
        ? [unsurveyed(), unsurveyed()]
        : await Promise.all([
            surveyProjects().then((compare) => endingEarlier(projects, compare), unsurveyed),
            surveyResources().catch(unsurveyed),
          ]);
    const found = [...ofProjects.atRisk, ...ofResources.atRisk];
    await brake.recall(found);
    // A failed read does not show that the cause is gone, so it must not release the brake.
    const isUnread = (risk: Risk, uuid: string) =>
      ofResources.unread.has(uuid) ||
      (risk === 'earlier-end' && ofProjects.unread.has(uuid)) ||
      (lacksRows && !listed.has(uuid));
    if (scope === 'offering') brake.weighFullPass(live.length, found, { since, isUnread });
    else brake.weigh(found);

    return async (rows: ProjectRows): Promise<Outcome> => {
      const own = rows.filter(isLive);
      // A resource may not end after its project, so the project's end date is copied first.
      const ofProject = await surveyProjects()
        .then((compare) => this.#syncProject(rows, compare))
        .then(() => done, tryAgain);
      const ofOwn = own.map((row) =>
        surveyResources()
          .then((survey) => this.#resources.sync(row, survey))
          .then(() => done, tryAgain),
      );
      const ofRecords = own.flatMap(({ uuid }) => unrecorded?.get(uuid) ?? []);
      return worstOf([ofProject, ...(await Promise.all(ofOwn)), ...ofRecords]);
    };
  }

  /** Copies the backend's limits to A, and does nothing else of what a pass does. */
  async syncLimits({ only, stopping }: LimitsScope): Promise<Outcome> {
    const { workers, gate } = this.#context;
    const { keeper } = this.#options;
    const listing = await listResources(this.#context, {});
    const rows = listing.rows.filter(({ uuid }) => only?.has(uuid) ?? true);
    const outcomes: Outcome[] = [...listing.unreadable.values()].map(tryAgain);
    if (keeper && !only) outcomes.push(...(await keeper.adopt(rows, stopping)).values());
    const since = gate.brake.now();
    const survey = await this.#resources.survey(rows, onlyLimits);
    await gate.brake.recall(survey.atRisk);
    const isUnread = (_: Risk, uuid: string) => survey.unread.has(uuid);
    gate.brake.weighFullPass(listing.rows.length, survey.atRisk, { since, isUnread });
    const warns = only !== undefined;
    await eachAtOnce(rows, { workers, stopping }, async (row) => {
      await this.#resources
        .syncLimits(row, survey, warns)
        .catch((error: unknown) => outcomes.push(tryAgain(error)));
    });
    return worstOf(outcomes);
  }

  /** For a dry run. The first of the rows is one that A does not show yet. */
  async foresee(rows: ProjectRows): Promise<void> {
    await this.#syncProject(rows, await this.#inspect([rows]));
    await this.#resources.foresee(rows[0]);
  }

  async #syncProject(rows: ProjectRows, compare: CompareProject): Promise<void> {
    const { brake } = this.#context.gate;
    let comparison = compare(rows);
    await comparison.push?.();
    if (comparison.endDate === undefined && !comparison.pushEndDate) return;

    // A date from a stale list could overwrite a newer one, and would then count as the later change.
    // So both sides are read again, unless the gate is going to hold the change anyway.
    if (!(wouldEndEarlier(comparison) && brake.holds('earlier-end'))) {
      comparison = (await this.#inspect([rows]))(rows);
      if (wouldEndEarlier(comparison)) brake.weigh(risksOf(rows));
    }
    const { onA, endDate, pushEndDate } = comparison;
    await pushEndDate?.();
    if (endDate !== undefined) await setProjectEndDate(this.#context, onA, endDate);
  }

  async #inspect(list: ProjectRows[]): Promise<CompareProject> {
    const { backend, offering } = this.#options;
    if (!backend.inspectProjects) return (rows) => ({ onA: projectOf(rows) });
    const projects = list.map(projectOf);
    const [detailsOf, compare] = await Promise.all([
      offering.projectDetails(projects),
      backend.inspectProjects(projects),
    ]);
    return (rows) => {
      const onA = detailsOf(projectOf(rows));
      if (rows.some(isLive)) return { ...compare(onA), onA };
      // A project that has ended on the backend refuses the next order. Nothing else is worth a write.
      const { pushEndDate, pushEndsEarlier } = compare({ ...onA, isIdle: true });
      return pushEndsEarlier === false ? { pushEndDate, onA } : { onA };
    };
  }
}

function endingEarlier(projects: ProjectRows[], compare: CompareProject): Risks {
  const risks = { atRisk: [] as RiskyResource[], unread: new Set<string>() };
  for (const rows of projects) {
    try {
      if (wouldEndEarlier(compare(rows))) risks.atRisk.push(...risksOf(rows));
    } catch {
      // The project's sync meets the same error, and it is reported then.
      for (const { uuid } of rows) risks.unread.add(uuid);
    }
  }
  return risks;
}

function wouldEndEarlier({ onA, endDate, pushEndsEarlier }: Comparison): boolean {
  return pushEndsEarlier === true || (endDate !== undefined && endsEarlier(onA.endDate, endDate));
}

/** The brake counts a project as all of its live resources in this offering. */
function risksOf(rows: ProjectRows): RiskyResource[] {
  return rows.filter(isLive).map(({ uuid }) => ['earlier-end', uuid]);
}
