// Waldur lets two projects have one backend_id, so two requests can each make a counterpart. The
// oldest is used, and another is removed unless it has ever had a resource.
import { groupBy, ofProject, z, type Project } from 'waldur-site-agent/plugin';
import { field, hasStatus } from '#internal';
import { linkRow, listProjects, projectUuidIn } from '../projects.js';
import { oldestFirst, type Target } from '../target.js';

const projectRow = linkRow.extend({ name: field.text, created: field.instant });

/** For what a late request has made, or a process that stopped before it had looked again. */
export async function removeSpareProjects(target: Target, since: number): Promise<void> {
  const list = (filter?: { created: string }) =>
    listProjects(target, projectRow, () => undefined, filter);
  if ((await list({ created: new Date(since).toISOString() })).length === 0) return;
  for (const [link, rows] of groupBy(await list(), ({ backend_id }) => backend_id)) {
    const uuid = projectUuidIn(link);
    const [, ...spare] = rows.sort(oldestFirst);
    for (const row of spare)
      if (uuid && row.created >= since)
        await removeIfUnused(target, { uuid, name: row.name }, row.uuid);
  }
}

export async function removeIfUnused(
  target: Target,
  project: Pick<Project, 'uuid' | 'name'>,
  project_uuid: string,
): Promise<void> {
  const { waldur, context } = target;
  const row = z.object({ uuid: field.uuid, project_uuid: field.uuid });
  const resources = await target.proveList(() =>
    waldur.list('/api/marketplace-resources/', { query: { project_uuid } }, row, {
      keep: (resource) => resource.project_uuid === project_uuid,
    }),
  );
  if (resources.length > 0) return;
  try {
    await context.gate.apply(
      {
        side: 'target',
        kind: 'project',
        action: 'Removing a duplicate project on B',
        subject: ofProject(project, project_uuid),
        from: project_uuid,
        to: null,
        reason: 'An older project on B has the same link, and this one has never had a resource.',
      },
      () => waldur.write('delete', '/api/projects/{uuid}/', { path: { uuid: project_uuid } }),
    );
  } catch (error) {
    // It has got a resource, another agent has removed it, or the token may not. `status` shows the rest.
    if (!hasStatus(error, 400, 403, 404, 409)) throw error;
  }
}
