import { field, parseUuid, z, type LinkBackend, type Resource } from 'waldur-site-agent/plugin';
import { findProjects } from './projects.js';
import type { Target } from './target.js';

const resourceRow = z.object({ uuid: field.uuid, customer_uuid: field.uuid, limits: field.limits });

/** A link is made on one server, in one organisation. The offering may change, as each resource has its own. */
export function createLinkBackend(target: Target): LinkBackend {
  const { target_api_url: server, target_customer_uuid: organisation } = target.settings;

  async function locate(resources: Resource[]) {
    const uuids = resources.flatMap(({ backendId }) => parseUuid(backendId) ?? []);
    const rows = await target.resources(uuids, resourceRow);
    return ({ backendId }: Resource) => {
      const row = rows.get(parseUuid(backendId));
      return row?.customer_uuid === organisation ? row.limits : undefined;
    };
  }

  return {
    location: { server, organisation },
    locate,
    async recognises(resources) {
      // Waldur seldom deletes a resource, so the first is nearly always enough.
      const isAnyThere = async (some: Resource[]) => some.some(await locate(some));
      if (await isAnyThere(resources.slice(0, 1))) return true;
      const projects = resources.map(({ project }) => project);
      const counterpartsOf = await findProjects(target, projects);
      if (projects.some((project) => counterpartsOf(project).length > 0)) return true;
      return isAnyThere(resources.slice(1));
    },
  };
}
