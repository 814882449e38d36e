// Compares all teams by one list from each side, so that only those that may differ are read singly.
// A list can only excuse a project from being read. No write rests on it.
import type { RoleSurvey } from '../../backend/members.js';
import type { SourcePeople } from '../../source/people.js';
import { toResource } from '../../source/resources.js';
import { errorFields } from '../../telemetry/errors.js';
import { projectOf, type ProjectRows } from './project-rows.js';
import { FEW_PROJECTS } from '../../source/role-lists.js';
import type { TeamParts } from './team-pass.js';

/** The lists hold other offerings' projects too. They pay while one in this many is ours and agrees. */
const WORST_RATIO = 3;
/** One pass may meet an outage, or many changes at once. After this many, the cause is taken to last. */
const FRUITLESS_PASSES = 2;

export interface Screening {
  /** The projects whose teams need not be read. */
  inStep: ReadonlySet<string>;
  /** See `RoleSurvey`. Undefined if that is not known. */
  projectsInUse?: ReadonlySet<string>;
  hasRolesBeyond?: RoleSurvey['hasRolesBeyond'];
}

export const NOT_SCREENED: Screening = { inStep: new Set() };

/** All that it remembers is whether the lists are worth reading. */
export class TeamScreen {
  readonly #parts: TeamParts;
  /** How many projects the longer of the two lists had when they were last read. */
  #listedProjects = 0;
  #fruitlessPasses = 0;

  constructor(parts: TeamParts) {
    this.#parts = parts;
  }

  /** A's list shows neither consent nor logins. */
  get isPossible(): boolean {
    const { backend } = this.#parts;
    const canCompare = backend.surveyRoles && !backend.needsConsent && !backend.needsLogins;
    return canCompare === true && this.#fruitlessPasses < FRUITLESS_PASSES;
  }

  /** Gives the lists another chance, after they failed or spared too few projects. */
  reconsider(): void {
    this.#fruitlessPasses = 0;
  }

  /** Takes projects with their live resources. It never throws, as any project can be read singly. */
  async screen(projects: ProjectRows[], people: SourcePeople): Promise<Screening> {
    const { length } = projects;
    if (length <= FEW_PROJECTS || length * WORST_RATIO < this.#listedProjects) return NOT_SCREENED;
    try {
      return await this.#compare(projects, people);
    } catch (error) {
      // A list that keeps timing out would delay every revocation.
      this.#fruitlessPasses++;
      this.#parts.context.log.debug(errorFields(error), 'Teams are read one by one');
      return NOT_SCREENED;
    }
  }

  async #compare(projects: ProjectRows[], people: SourcePeople): Promise<Screening> {
    const { backend, teams } = this.#parts;
    // `team` may leave out people who have not consented. The list of roles never does.
    if ((await people.isConsentEnforced()) !== false) return NOT_SCREENED;
    // A comes first, since it refuses its list to some tokens, and the backend's is then of no use.
    teams.roles.expect(people, projects.length);
    const roles = await teams.roles.whole(people);
    if (!roles) return NOT_SCREENED;
    const survey = await backend.surveyRoles?.(projects.flat().map(toResource));
    if (!survey) return NOT_SCREENED;

    const inStep = new Set<string>();
    for (const rows of projects) {
      const project = projectOf(rows);
      const members = await teams.listed(rows, roles.get(project.uuid) ?? [], people);
      if (members && survey.agreesWith({ project, resources: rows.map(toResource), members }))
        inStep.add(project.uuid);
    }
    this.#listedProjects = Math.max(roles.size, survey.projectCount);
    const hasPaid = inStep.size * WORST_RATIO >= this.#listedProjects;
    this.#fruitlessPasses = hasPaid ? 0 : this.#fruitlessPasses + 1;
    const hasRolesBeyond = survey.hasRolesBeyond?.bind(survey);
    return { inStep, projectsInUse: survey.projectsInUse, hasRolesBeyond };
  }
}
