// Lists the resources that B has in the target offering and organisation.
import {
  z,
  type ImportableResource,
  type ImportBackend,
  type UnimportableResource,
} from 'waldur-site-agent/plugin';
import { dashed, field } from '#internal';
import { resourceMarkerOf } from './orders/markers.js';
import { linkRow, listProjects, projectUuidIn } from './projects.js';
import type { Target } from './target.js';

const resourceRow = z.object({
  uuid: field.uuid,
  name: field.text,
  state: z.string(),
  limits: field.limits,
  attributes: field.object,
  offering_uuid: field.uuid,
  customer_uuid: field.uuid,
  project_uuid: field.uuid,
});

export function createImportBackend(target: Target): ImportBackend {
  return { list: () => target.proveList(() => list(target)) };
}

async function list(target: Target) {
  const { waldur, settings } = target;
  const { target_offering_uuid: offering, target_customer_uuid: customer } = settings;
  const unreadable: UnimportableResource[] = [];
  const rows = await waldur.list(
    '/api/marketplace-resources/',
    { query: { offering_uuid: [offering], customer_uuid: customer } },
    resourceRow,
    {
      keep: (row) =>
        row.offering_uuid === offering &&
        row.customer_uuid === customer &&
        row.state !== 'Terminated',
      onUnreadable(uuid, error) {
        if (!uuid) throw error;
        unreadable.push({ backendId: dashed(uuid), name: uuid, obstacle: error.message });
      },
    },
  );
  const projectErrors = new Map<string, string>();
  const projects = await listProjects(target, linkRow, (uuid, error) =>
    projectErrors.set(uuid, error.message),
  );
  const onA = new Map(projects.map((row) => [row.uuid, projectUuidIn(row.backend_id)]));

  const found = rows.map((row): ImportableResource | UnimportableResource => {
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
