import { groupBy, z, type Project, type Resource, type Team } from 'waldur-site-agent/plugin';
import { field, lazy, parseUuid } from '#internal';
import { projectUuidIn, type TargetProject } from '../projects.js';
import { findResources } from '../resources.js';
import type { Target } from '../target.js';

const resourceRow = z.object({ uuid: field.uuid, project_uuid: field.uuid });

interface Counterparts {
  /** The projects on B that carry the link, and whose roles follow the team. */
  ours: string[];
  /** Projects that carry the link, while the team's resources are all elsewhere. Anybody can copy a link. */
  empty: string[];
  /** Projects that hold one of the team's resources, but do not carry the link. */
  foreign: string[];
}

interface Location extends Counterparts {
  /** Those of `foreign` that are outside the target organisation, and so not ours to touch. */
  outside: string[];
  /** Projects without the link that hold only ended resources of the team. B may have taken them back. */
  former?: string[];
  /** Projects that B has deleted, with all their roles. They are not among `foreign`. */
  deleted?: { uuid: string; end_date?: string | null | undefined }[];
  /** Set if a resource could not be read, so that a project may be missing. */
  error?: unknown;
}

/** Finds where on B the teams of these resources belong. An ended project comes with one resource. */
export async function locateTeams(
  target: Target,
  resources: Resource[],
): Promise<(team: Team) => Promise<Location>> {
  const live = resources.filter(({ state }) => state !== 'Terminated');
  const [{ counterpartsOf, rows }, liveHomes] = await Promise.all([
    target.projects.find(projectsOf(resources)),
    readHomes(target, live),
  ]);
  // Without its link, only a resource leads to the counterpart of an ended project.
  const linked = new Set(rows.map(({ backend_id }) => projectUuidIn(backend_id)));
  const lost = resources.filter(
    (each) => each.state === 'Terminated' && !linked.has(each.project.uuid),
  );
  const lostHomes = lazy(() => readHomes(target, lost));
  const lostIn = groupBy(lost, ({ project }) => project.uuid);
  const listed = new Set(rows.map(({ uuid }) => uuid));

  async function withHomes(team: Team, counterparts: TargetProject[]): Promise<Location> {
    const ended = lostIn.get(team.project.uuid);
    if (ended) {
      // All of the organisation's projects have been listed, so any other has been deleted or has left.
      const { foreign } = sortOut({ resources: ended }, [], await lostHomes());
      return {
        ours: [],
        empty: [],
        foreign: [],
        former: foreign.filter((uuid) => listed.has(uuid)),
        outside: [],
      };
    }
    const found = sortOut(team, counterparts, liveHomes);
    const outside: string[] = [];
    const deleted: TargetProject[] = [];
    for (const uuid of found.foreign.filter((each) => !listed.has(each))) {
      const row = await target.projects.read(uuid);
      if (row.is_removed) deleted.push(row);
      else if (row.customer_uuid !== target.settings.target_customer_uuid) outside.push(uuid);
    }
    const foreign = found.foreign.filter((uuid) => !deleted.some((row) => row.uuid === uuid));
    return { ...found, foreign, outside, deleted };
  }

  return (team) => {
    const counterparts = counterpartsOf(team.project);
    return withHomes(team, counterparts).catch((error: unknown) => {
      const ours = counterparts.map(({ uuid }) => uuid);
      return { ours, empty: [], foreign: [], outside: [], error };
    });
  };
}

export function projectsOf(resources: Resource[]): Project[] {
  return [...groupBy(resources, ({ project }) => project.uuid).values()].map(
    ([{ project }]) => project,
  );
}

/** From each resource's counterpart to the project on B that holds it. It throws for one that it could not read. */
export async function readHomes(target: Target, resources: Resource[]) {
  const uuids = resources.flatMap(({ backendId }) => parseUuid(backendId) ?? []);
  const rows = await findResources(target, uuids, resourceRow);
  return (uuid: string) => rows.get(uuid)?.project_uuid;
}

export function sortOut(
  { resources }: Pick<Team, 'resources'>,
  counterparts: TargetProject[],
  homeOf: (resourceUuid: string) => string | undefined,
): Counterparts {
  const linked = counterparts.map(({ uuid }) => uuid);
  const homes = resources.map(({ backendId }) => homeOf(parseUuid(backendId) ?? ''));
  // A resource that is yet to be made may come to any of them.
  const isOpen = homes.length === 0 || homes.includes(undefined);
  const ours = linked.filter((uuid) => isOpen || homes.includes(uuid));
  return {
    ours,
    empty: linked.filter((uuid) => !ours.includes(uuid)),
    foreign: [...new Set(homes)].flatMap((uuid) => (uuid && !linked.includes(uuid) ? uuid : [])),
  };
}
