// A shows a team only through a resource. Once a project's last resource has been moved away on both
// sides, no pass would look at its counterpart again, where a manager can still order.
import { z } from 'waldur-site-agent/plugin';
import { linkRow, listProjects, projectUuidIn } from '../projects.js';
import type { Target } from '../target.js';
import { Grants } from './grants.js';

const projectRow = linkRow.extend({ name: z.string(), resources_count: z.number() });
const REASON = 'The project has no resource any more, so A gives nobody access to it.';

/** `served` are the projects on A in which the offering has a resource, in any state. */
export async function closeEmptied(target: Target, served: ReadonlySet<string>): Promise<void> {
  if ([...target.linkedProjects].every((uuid) => served.has(uuid))) return;
  // The pass has reported any row that cannot be read.
  for (const row of await listProjects(target, projectRow, () => undefined)) {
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
