import { field, groupBy, parseUuid, z, type Resource, type Team } from 'waldur-site-agent/plugin';
import { findProjects } from '../projects.js';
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
  const projects = [...groupBy(resources, ({ project }) => project.uuid).values()].map(
    ([{ project }]) => project,
  );
  const uuids = resources.flatMap(({ backendId }) => parseUuid(backendId) ?? []);
  const [linkedTo, located] = await Promise.all([
    findProjects(target, projects),
    target.resources(uuids, resourceRow),
  ]);
  const homeOf = new Map(located.found.map(({ uuid, project_uuid }) => [uuid, project_uuid]));

  return (team) => {
    const ours = linkedTo(team.project).map(({ uuid }) => uuid);
    const homes = team.resources.flatMap(
      ({ backendId }) => homeOf.get(parseUuid(backendId) ?? '') ?? [],
    );
    const foreign = [...new Set(homes)].filter((uuid) => !ours.includes(uuid));
    return { ours, foreign };
  };
}
