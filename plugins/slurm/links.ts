// What each resource keeps in its record: its factors, and how its jobs are measured.
import { sameLimits, type LinkBackend, type Month, type Resource } from 'waldur-site-agent/plugin';
import { Budgets } from './budgets.js';
import type { Cluster } from './cluster.js';
import type { Measure } from './usage/tally.js';

/** The config's `cluster_name` may be set or left out for the same cluster, so no location is kept. */
export function createLinkBackend(cluster: Cluster): LinkBackend {
  const { settings, context } = cluster;
  return {
    location: {},
    measure: {
      usage_tres_source: {
        configured: settings.usage_tres_source,
        forNew: 'allocated',
        forOld: 'requested',
      },
      apply_usage_factor: { configured: settings.apply_usage_factor, forNew: true, forOld: false },
    },
    async locate(resources) {
      const tree = await cluster.treeWith(resources.map(({ backendId }) => backendId));
      return ({ backendId }) => tree.account(backendId)?.limits;
    },
    limitsAgree(shown, resource) {
      // Only a limit that would be copied to A could be spoilt by a changed factor.
      if (settings.limit_sync_direction !== 'b_to_a') return true;
      const limitTypes = Object.keys(resource.limits);
      const back = new Budgets(context).toSource(shown, { ...resource, limitTypes });
      return back.irreversible.length === 0 && sameLimits(back.limits, resource.limits);
    },
  };
}

export function measureOf({ context, memory }: Cluster, resource: Resource, month: Month): Measure {
  const { usage_tres_source, apply_usage_factor } = context.mappings.measureOf(resource, month);
  return {
    source: usage_tres_source === 'requested' ? 'requested' : 'allocated',
    appliesUsageFactor: apply_usage_factor === true,
    usageFactors: memory.of(resource).usageFactors,
  };
}
