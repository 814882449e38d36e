import type { LinkBackend, Resource } from 'waldur-site-agent/plugin';
import { findResources, resourceWith } from './resources.js';
import type { Target } from './target.js';

const resourceRow = resourceWith(['uuid', 'customer_uuid', 'limits']);

/** A link is made on one server, in one organisation. The offering may change, as each resource has its own. */
export function createLinkBackend(target: Target): LinkBackend {
  const { target_api_url: server, target_customer_uuid: organisation } = target.settings;

  async function locate(resources: Resource[]) {
    const rows = await findResources(target, resources, resourceRow);
    return ({ backendId }: Resource) => {
      const row = rows.get(backendId);
      return row?.customer_uuid === organisation ? row.limits : undefined;
    };
  }

  return {
    location: { server, organisation },
    locate,
    async recognises(resources) {
      const errors: unknown[] = [];
      // One resource that cannot be read must not hide the others, which may vouch for the place.
      const anyOf = (some: Resource[], isThere: (resource: Resource) => boolean) =>
        some.some((resource) => {
          try {
            return isThere(resource);
          } catch (error) {
            errors.push(error);
            return false;
          }
        });
      const isAnyLocated = async (some: Resource[]) => {
        const limitsOf = await locate(some);
        return anyOf(some, (resource) => limitsOf(resource) !== undefined);
      };
      // Waldur seldom deletes a resource, so the first is nearly always enough.
      if (await isAnyLocated(resources.slice(0, 1))) return true;
      const { counterpartsOf } = await target.projects.find(
        resources.map(({ project }) => project),
      );
      if (anyOf(resources, ({ project }) => counterpartsOf(project).length > 0)) return true;
      if (await isAnyLocated(resources.slice(1))) return true;
      if (errors.length > 0) throw errors[0];
      return false;
    },
  };
}
