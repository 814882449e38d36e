// Lists the resources that B has in the target offering and organisation.
import type {
  ImportableResource,
  ImportBackend,
  UnimportableResource,
} from 'waldur-site-agent/plugin';
import { dashed } from '#internal';
import { resourceMarkerOf } from './orders/markers.js';
import { linkRow, projectUuidIn } from './projects.js';
import { isLive, LISTED_FIELDS, listResources, resourceWith } from './resources.js';
import type { Target } from './target.js';

const resourceRow = resourceWith([...LISTED_FIELDS, 'limits']);

export function createImportBackend(target: Target): ImportBackend {
  return { list: () => target.proveList(() => list(target)) };
}

async function list(target: Target) {
  const { target_offering_uuid: offering_uuid, target_customer_uuid: customer_uuid } =
    target.settings;
  const unreadable: UnimportableResource[] = [];
  const rows = await listResources(target, { offering_uuid, customer_uuid }, resourceRow, {
    onUnreadable(uuid, error) {
      if (!uuid) throw error;
      unreadable.push({ backendId: dashed(uuid), name: uuid, obstacle: error.message });
    },
  });
  const projectErrors = new Map<string, string>();
  const projects = await target.projects.list(linkRow, {
    onUnreadable: (uuid, error) => projectErrors.set(uuid, error.message),
  });
  const onA = new Map(projects.map((row) => [row.uuid, projectUuidIn(row.backend_id)]));

  const found = rows.filter(isLive).map((row): ImportableResource | UnimportableResource => {
    const identity = { backendId: dashed(row.uuid), name: row.name };
    // A makes an imported resource OK, and bills it from then on.
    if (row.state !== 'OK') return { ...identity, obstacle: `It is ${row.state} on B, not OK.` };
    const projectUuid = onA.get(row.project_uuid);
    if (!projectUuid) {
      const unlinked = `Its project on B, ${row.project_uuid}, is not linked to a project on A.`;
      return { ...identity, obstacle: projectErrors.get(row.project_uuid) ?? unlinked };
    }
    const { limits } = row;
    return { ...identity, projectUuid, limits, sourceResourceUuid: resourceMarkerOf(row) };
  });
  return [...found, ...unreadable];
}
