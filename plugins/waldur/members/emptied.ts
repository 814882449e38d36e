// A shows a team only through a resource. Once a project's last resource has been moved away on both
// sides, no pass would look at its counterpart again, where a manager can still order.
import { groupBy, z, type Resource } from 'waldur-site-agent/plugin';
import { parseUuid } from '#internal';
import { linkRow, projectUuidIn } from '../projects.js';
import type { Target } from '../target.js';
import { readHomes } from './counterparts.js';
import { Grants } from './grants.js';

const projectRow = linkRow.extend({ name: z.string(), resources_count: z.number() });
const REASON = 'The project has no resource any more, so A gives nobody access to it.';

/** `served` are the projects on A in which the offering has a resource, in any state. */
export async function closeEmptied(target: Target, served: ReadonlySet<string>): Promise<void> {
  const isLookedAfter = (uuid: string) => served.has(uuid) || target.projects.occupied.has(uuid);
  if ([...target.projects.linked].every(isLookedAfter)) return;
  // The pass has reported any row that cannot be read.
  for (const row of await target.projects.list(projectRow)) {
    const uuid = projectUuidIn(row.backend_id);
    if (uuid === undefined || served.has(uuid) || row.resources_count > 0) continue;
    // Any resource, even an ended one, leads some offering's pass to the project.
    const query = { project_uuid: row.uuid };
    if (await target.waldur.hasRows('/api/marketplace-resources/', { query })) continue;
    const grants = new Grants(target, row.uuid);
    const ownUser = await target.ownUser();
    for (const grant of await grants.list())
      if (grant.isFromAgent && grant.userUuid !== ownUser)
        await grants.remove({ uuid, name: row.name }, grant, REASON);
  }
}

export type FormerHomes = { uuids: string[] } | { error: unknown };

/**
 * By project on A: the projects on B that hold its ended resources, and that no link leads a pass to.
 */
export async function findFormerHomes(
  target: Target,
  ended: Resource[],
  served: ReadonlySet<string>,
): Promise<Map<string, FormerHomes>> {
  const rows = await target.projects.list(linkRow);
  const links = rows.map((row) => [row.uuid, projectUuidIn(row.backend_id)] as const);
  const unvisited = new Map(links.filter(([, link]) => link === undefined || !served.has(link)));
  const found = new Map<string, FormerHomes>();
  if (unvisited.size === 0) return found;
  const homeOf = await readHomes(target, ended);
  // A linked project with a live resource is kept in step by that resource's offering.
  const isKeptByAnother = async (uuid: string) =>
    unvisited.get(uuid) !== undefined &&
    (await new Grants(target, uuid).otherResources([])).size > 0;

  for (const [project, resources] of groupBy(ended, (each) => each.project.uuid)) {
    try {
      const all = new Set(resources.map(({ backendId }) => homeOf(parseUuid(backendId) ?? '')));
      const homes: string[] = [];
      for (const uuid of all)
        if (uuid && unvisited.has(uuid) && !(await isKeptByAnother(uuid))) homes.push(uuid);
      if (homes.length > 0) found.set(project, { uuids: homes });
    } catch (error) {
      found.set(project, { error });
    }
  }
  return found;
}
