import type { MemberBackend, SyncTeam } from '../../backend/members.js';
import type { Resource } from '../../backend/model.js';
import { groupBy } from '../../engine/collections.js';
import { lazy } from '../../engine/lazy.js';
import { done, tryAgain, worstOf, type Outcome } from '../../engine/outcome.js';
import type { OfferingContext } from '../../source/offering-context.js';
import { SourcePeople } from '../../source/people.js';
import { detailedRow, type DetailedRow } from '../../source/resource-details.js';
import { getResource, isLive, listLinkedResources, toResource } from '../../source/resources.js';
import { decidingRows, isLinked, projectOf, type ProjectRows } from './project-rows.js';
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

  constructor(parts: TeamParts, projects: ProjectRows[], people = new SourcePeople(parts.context)) {
    this.#parts = parts;
    this.#people = people;
    const handled = projects.filter((rows) => isHandedOver(parts.backend, rows));
    parts.teams.roles.expect(people, handled.length);
    this.#begin = lazy(() => parts.backend.beginRound(handled.flatMap(liveOrOne).map(toResource)));
  }

  /** `instead` takes the place of the backend's usual sync. */
  async sync(rows: ProjectRows, instead?: SyncTeam): Promise<Outcome> {
    if (!isHandedOver(this.#parts.backend, rows)) return done;
    return this.#parts.shared.lock
      .run(rows[0].project_uuid, () => this.#sync(rows, instead))
      .catch(tryAgain);
  }

  async #sync(rows: ProjectRows, instead?: SyncTeam): Promise<Outcome> {
    const { teams, context, backend } = this.#parts;
    const syncTeam = instead ?? (await this.#begin());
    const live = rows.filter(isLive);
    const { team, error } = await teams.read(
      projectOf(rows),
      live.map(toResource),
      rows,
      this.#people,
    );
    const isAllOrNothing = !backend.isPerResource && team.members.length > 0;
    const unenforced = isAllOrNothing ? live.filter((row) => teams.isClosed(row)) : [];
    for (const { uuid } of unenforced) {
      const reason = `Resource ${uuid}: its restricted access is not enforced by roles, as it shares its project with a resource that is open.`;
      context.findings.report({
        code: 'not-enforced',
        subject: 'Resource is out of step',
        text: reason,
      });
    }
    return worstOf([await syncTeam(team), error ? tryAgain(error) : done]);
  }
}

/** Syncs the team for a resource whose order is open, and which A may not show as linked or live yet. */
export async function syncTeamAhead(parts: TeamParts, resource: Resource): Promise<Outcome> {
  const { context, backend } = parts;
  const stored = await getResource(context, resource.uuid, detailedRow);
  const backend_id = resource.backendId || stored.backend_id;
  const isMade = isLive(stored) && backend_id !== '';
  const row = { ...stored, backend_id, state: isMade ? stored.state : 'Creating' };
  const linked = backend.isPerResource
    ? []
    : await listLinkedResources(context, detailedRow, { projectUuid: row.project_uuid });
  const rows: ProjectRows = [row, ...linked.filter(({ uuid }) => uuid !== row.uuid)];
  return new TeamPass(parts, [rows]).sync(rows);
}

/** For a full reading, whose `rows` include the terminated resources. */
export async function syncLeftBehind(
  parts: TeamParts,
  {
    rows,
    served,
    warn,
  }: { rows: DetailedRow[]; served: ReadonlySet<string>; warn: (cause: unknown) => void },
  stopping: AbortSignal,
): Promise<void> {
  const ended = rows.filter((row) => !isLive(row) && isLinked(row)).map(toResource);
  const syncs = ended.length > 0 && (await parts.backend.findLeftBehind?.(ended, served));
  if (!syncs) return;
  const affected = rows.filter((row) => syncs.has(row.project_uuid));
  const projects = [...groupBy(affected, (row) => row.project_uuid).values()].map(decidingRows);
  const pass = new TeamPass(parts, projects);
  for (const project of projects) {
    if (stopping.aborted) return;
    const outcome = await pass.sync(project, syncs.get(project[0].project_uuid));
    if (outcome.status === 'try-again') warn(outcome.error);
    if (outcome.status === 'failed') warn(outcome.reason);
  }
}

/** Access that is given to each resource ends with it, so an ended project has none to take away. */
export function isHandedOver({ isPerResource }: MemberBackend, rows: ProjectRows): boolean {
  return !isPerResource || rows.some(isLive);
}

/** A project without live resources still loses members, so one terminated resource represents it. */
export function liveOrOne(rows: ProjectRows): DetailedRow[] {
  return rows.some(isLive) ? rows.filter(isLive) : [rows.findLast(isLinked) ?? rows[0]];
}
