import {
  field,
  groupBy,
  parseUuid,
  z,
  type ListedTeam,
  type Project,
  type Resource,
  type Team,
} from 'waldur-site-agent/plugin';
import { findProjects, type TargetProject } from '../projects.js';
import type { Target } from '../target.js';

const resourceRow = z.object({ uuid: field.uuid, project_uuid: field.uuid });

interface Counterparts {
  /** The projects on B whose roles follow the team. */
  ours: string[];
  /** Projects that hold one of the team's resources, but are not ours to touch. */
  foreign: string[];
}

/** Finds where on B the teams of these resources belong. */
export async function locateTeams(
  target: Target,
  resources: Resource[],
): Promise<(team: Team) => Counterparts> {
  const live = resources.filter(({ state }) => state !== 'Terminated');
  const [linkedTo, homes] = await Promise.all([
    findProjects(target, projectsOf(resources)),
    readHomes(target, live),
  ]);
  return (team) => sortOut(team, linkedTo(team.project), (uuid) => homes.get(uuid));
}

export function projectsOf(resources: Resource[]): Project[] {
  return [...groupBy(resources, ({ project }) => project.uuid).values()].map(
    ([{ project }]) => project,
  );
}

/** From each resource's counterpart to the project on B that holds it. */
export async function readHomes(target: Target, resources: Resource[]) {
  const uuids = resources.flatMap(({ backendId }) => parseUuid(backendId) ?? []);
  const { found } = await target.resources(uuids, resourceRow);
  return new Map(found.map(({ uuid, project_uuid }) => [uuid, project_uuid]));
}

export function sortOut(
  { resources }: ListedTeam,
  linked: TargetProject[],
  homeOf: (resourceUuid: string) => string | undefined,
): Counterparts {
  const ours = linked.map(({ uuid }) => uuid);
  const homes = resources.flatMap(({ backendId }) => homeOf(parseUuid(backendId) ?? '') ?? []);
  return { ours, foreign: [...new Set(homes)].filter((uuid) => !ours.includes(uuid)) };
}
