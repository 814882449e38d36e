import type { Leftover, Person, Team } from '../../backend/members.js';
import { isWithheld } from '../../changes/change.js';
import { groupBy } from '../../engine/collections.js';
import { eachAtOnce } from '../../engine/each.js';
import type { Outcome } from '../../engine/outcome.js';
import { SourcePeople } from '../../source/people.js';
import { listEveryResource, type DetailedRow } from '../../source/resource-details.js';
import { isLive, toResource } from '../../source/resources.js';
import { ExplainedError } from '../../telemetry/errors.js';
import { sameLogin } from './logins.js';
import { decidingRows, isLinked, projectOf, type ProjectRows } from './project-rows.js';
import { isHandedOver, liveOrOne, type TeamParts } from './team-pass.js';

/** Why somebody may still have a role on the backend. */
export interface Hindrance extends Leftover {
  projectUuid: string;
  cure: string;
}

interface Clearing {
  leavers: Person[];
  /** Limits the work to these projects. What is found there can hinder a deletion, but not allow one. */
  only?: string[] | undefined;
  /** Whether another pass has synced the project since this one began, so that its rows are stale. */
  isStale(projectUuid: string): boolean;
  stopping: AbortSignal;
}

const MEMBER_CURE =
  'Remove them from the project on A. If they are to stay, set the offering user to OK.';
const LEFTOVER_CURE =
  'Mend what the reason names, or remove the role on the backend by hand. The agent tries again in each pass.';

/**
 * Syncs the team of every project that the offering has ever had, and returns what keeps anybody
 * from being free of their roles. It throws unless all of them could be read.
 */
export async function clearTeams(parts: TeamParts, clearing: Clearing): Promise<Hindrance[]> {
  const { context, backend, shared } = parts;
  const list = (projectUuid?: string) => listEveryResource(context, projectUuid);
  const projectsIn = (all: DetailedRow[]) => {
    const handled = all.filter((row) => isLinked(row) || backend.takesUnlinked);
    return [...groupBy(handled, (row) => row.project_uuid).values()]
      .map(decidingRows)
      .filter((rows) => isHandedOver(backend, rows));
  };
  const everything = (await Promise.all((clearing.only ?? [undefined]).map(list))).flat();
  const projects = projectsIn(everything);
  if (projects.length === 0) return [];
  const peopleAtStart = new SourcePeople(context);
  parts.teams.roles.expect(peopleAtStart, projects.length);
  const syncTeam = await backend.beginRound(projects.flatMap(liveOrOne).map(toResource));
  const elsewhere = clearing.only ? undefined : await reachLeftBehind(parts, everything);
  const hindrances: Hindrance[] = [];
  const nameOf = ({ login = '', username }: Person) => (backend.needsLogins ? login : username);
  const named = (name: string) => (person: Person) =>
    backend.needsLogins ? sameLogin(person.login, name) : person.username === name;

  async function clear(rows: ProjectRows, people: SourcePeople): Promise<void> {
    const project = projectOf(rows);
    const note = (leftover: Leftover, cure = LEFTOVER_CURE) => {
      const reason = `Project "${project.name}" (${project.uuid}): ${leftover.reason}`;
      hindrances.push({ ...leftover, reason, cure, projectUuid: project.uuid });
    };
    const live = rows.filter(isLive);
    const { team, error } = await parts.teams.read(project, live.map(toResource), rows, people);
    if (error instanceof Error) throw error;
    const isLeaver = (member: Person) => clearing.leavers.some(named(nameOf(member)));
    // A project whose resources have all ended keeps its team, but gives a leaver no right to stay.
    const members = team.members.filter((member) => live.length > 0 || !isLeaver(member));
    for (const member of members.filter(isLeaver)) {
      const reason = 'They are still a member on A, and it has a live resource of this offering.';
      note({ mayBe: named(nameOf(member)), reason }, MEMBER_CURE);
    }

    const reports: Leftover[][] = [];
    const watched: Team = {
      ...team,
      members,
      ended:
        live.length > 0
          ? undefined
          : { resources: rows.map(toResource), leavers: team.members.filter(isLeaver) },
      mayGrant: team.mayGrant && live.some(isLinked),
      async mayRevoke(username) {
        if (await team.mayRevoke(username)) return true;
        const reason = `${username} keeps a role, as a list on A that may give it to them cannot be read.`;
        note({ mayBe: named(username), reason });
        return false;
      },
      reportLeftovers: (leftovers) => void reports.push(leftovers),
    };
    for (const sync of [syncTeam, elsewhere?.get(project.uuid) ?? []].flat()) {
      const outcome = await sync(watched);
      const isOnlyPlanned = context.gate.isDryRun && isWithheld(outcome);
      if (reports.length === 0 && !isOnlyPlanned) requireDone(outcome, project.uuid);
      for (const leftover of reports.splice(0).flat()) note(leftover);
    }
  }

  const { stopping } = clearing;
  await eachAtOnce(projects, { workers: context.workers, stopping }, (listed) => {
    const uuid = listed[0].project_uuid;
    return shared.lock.run(uuid, async () => {
      if (!clearing.isStale(uuid)) return clear(listed, peopleAtStart);
      // What changed may be one of its service or course accounts, so those are read again too.
      for (const rows of projectsIn(await list(uuid))) await clear(rows, new SourcePeople(context));
    });
  });
  if (stopping.aborted) throw new ExplainedError('The agent stopped before it had seen all teams.');
  return hindrances;
}

/** Closes the emptied projects, and returns the syncs for roles that no team's own sync reaches. */
async function reachLeftBehind({ backend }: TeamParts, rows: DetailedRow[]) {
  const served = new Set(rows.map((row) => row.project_uuid));
  await backend.closeEmptied?.(served);
  const ended = rows.filter((row) => !isLive(row) && isLinked(row)).map(toResource);
  return ended.length > 0 ? backend.findLeftBehind?.(ended, served) : undefined;
}

function requireDone(outcome: Outcome, projectUuid: string): void {
  if (outcome.status === 'done') return;
  if (outcome.status === 'try-again') throw outcome.error;
  throw new ExplainedError(`The team of project ${projectUuid} is not in step. ${outcome.reason}`);
}
