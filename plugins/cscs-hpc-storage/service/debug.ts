import { z } from 'waldur-site-agent/plugin';
import { dashed, field, WaldurError, type WaldurClient } from '#internal';
import { dataTypeOf } from '../attributes.js';
import type { Inventory, ResourceRow } from '../listing/inventory.js';
import { inDialect, statusOf } from '../listing/status.js';
import { pageOf, matchesFilter, type Query } from './query.js';
import type { ServiceSettings } from './settings.js';

/**
 * The debug view shows only these fields, so that it cannot leak a secret, even one that Waldur
 * adds later.
 */
const offeringDetails = z.object({
  uuid: field.uuid,
  name: field.text,
  slug: field.text,
  description: field.text,
  type: field.text,
  state: field.text,
  created: field.text,
  category_title: field.text,
  customer_name: field.text,
  attributes: field.object,
  options: field.object,
  resource_options: field.object,
  components: z.array(z.unknown()),
});

interface Asked {
  query: Query;
  slugs: string[];
  inventory: Inventory;
}

/** What the service was told and what Waldur says, including resources that have no entry. */
export async function debugReply(
  waldur: WaldurClient,
  settings: ServiceSettings,
  { query, slugs, inventory: { offerings, resources } }: Asked,
) {
  const { backend_settings, backend_components, dialect } = settings;
  const apiUrl = `${settings.waldur_api_url}/api/`;
  const offering = offerings.length === 1 ? offerings[0] : undefined;
  const rows = resources.filter(
    (row) =>
      slugs.includes(row.offering_slug) &&
      matchesFilter(query.state, row.state) &&
      matchesFilter(query.status, inDialect(statusOf(row, settings), dialect).entry) &&
      matchesFilter(query.data_type, dataTypeIfAny(row)),
  );
  return {
    status: 'success',
    debug_mode: true,
    agent_config: {
      waldur_api_url: apiUrl,
      backend_settings,
      backend_components,
      configured_storage_systems: settings.storage_systems,
      requested_storage_system: query.storage_system,
      resolved_offering_slug: query.storage_system === null ? null : (slugs[0] ?? null),
    },
    agent_offering_config: {
      uuid: offering ? dashed(offering.uuid) : null,
      api_url: apiUrl,
      backend_type: 'cscs-hpc-storage',
      backend_settings,
      backend_components,
    },
    waldur_offering_details: offering ? await readDetails(waldur, offering.uuid) : null,
    raw_resources: pageOf(rows, query, slugs, dialect),
  };
}

function dataTypeIfAny(row: ResourceRow): string {
  try {
    return dataTypeOf(row);
  } catch {
    return '';
  }
}

/**
 * Describes a failure for the caller. Waldur's own message is left out: it could repeat the token,
 * which is masked only in the log.
 */
export function describeFailure({ call, status }: WaldurError): string {
  return `Waldur gave no usable answer to ${call.operation}${status ? ` (${status})` : ''}.`;
}

async function readDetails(waldur: WaldurClient, uuid: string) {
  try {
    const path = '/api/marketplace-provider-offerings/{uuid}/';
    return await waldur.get(path, { path: { uuid } }, offeringDetails);
  } catch (error) {
    if (error instanceof WaldurError) return { error: describeFailure(error) };
    throw error;
  }
}
