import type { MemberBackend } from '../../backend/members.js';
import { lazy } from '../../engine/lazy.js';
import { done, tryAgain, worstOf, type Outcome } from '../../engine/outcome.js';
import type { OfferingContext } from '../../source/offering-context.js';
import { SourcePeople } from '../../source/people.js';
import type { DetailedRow } from '../../source/resource-details.js';
import { isLive, toResource } from '../../source/resources.js';
import { projectOf, type ProjectRows } from './project-rows.js';
import type { SharedProjects } from './shared-projects.js';
import type { Teams } from './teams.js';

export interface TeamParts {
  context: OfferingContext;
  backend: MemberBackend;
  teams: Teams;
  shared: SharedProjects;
}

/** One pass over the members of some projects. What they have in common is read once. */
export class TeamPass {
  readonly #parts: TeamParts;
  readonly #people: SourcePeople;
  readonly #begin: () => ReturnType<MemberBackend['beginRound']>;

  constructor(parts: TeamParts, projects: ProjectRows[]) {
    this.#parts = parts;
    this.#people = new SourcePeople(parts.context);
    this.#begin = lazy(() => parts.backend.beginRound(projects.flatMap(liveOrOne).map(toResource)));
  }

  sync(rows: ProjectRows): Promise<Outcome> {
    return this.#parts.shared.lock
      .run(rows[0].project_uuid, () => this.#sync(rows))
      .catch(tryAgain);
  }

  async #sync(rows: ProjectRows): Promise<Outcome> {
    const { teams, context } = this.#parts;
    const syncTeam = await this.#begin();
    const live = rows.filter(isLive);
    const { team, error } = await teams.read(
      projectOf(rows),
      live.map(toResource),
      rows,
      this.#people,
    );
    const unenforced =
      team.members.length > 0 ? live.filter((row) => row.restrict_member_access) : [];
    for (const { uuid } of unenforced) {
      const reason = `Resource ${uuid}: its restricted access is not enforced, as it shares its project with a resource that is open.`;
      context.notices.warnOnce('Resource is out of step', reason);
    }
    return worstOf([await syncTeam(team), error ? tryAgain(error) : done]);
  }
}

/** A project without live resources still loses members, so one terminated resource represents it. */
export function liveOrOne(rows: ProjectRows): DetailedRow[] {
  return rows.some(isLive) ? rows.filter(isLive) : [rows[0]];
}
