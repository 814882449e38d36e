// The project on B that an order needs: finds it or makes it, and removes one that was made twice.
import {
  groupBy,
  ofProject,
  SECOND,
  z,
  type Project,
  type ProjectDetails,
  type ProposedChange,
} from 'waldur-site-agent/plugin';
import { field, isRefused, lazy } from '#internal';
import { isFirstEndDateSafe, projectEndOnTarget } from '../details/end-dates.js';
import {
  LINK_FIELDS,
  projectLink,
  projectUuidIn,
  projectWith,
  subDomainFinder,
} from '../projects.js';
import { ignoreStatus, oldestFirst } from '../reading.js';
import { listResources, resourceWith } from '../resources.js';
import type { Target } from '../target.js';
import { customerObstacle, projectObstacle } from './obstacles.js';
import type { Supported } from './target-orders.js';

/** Gives the UUID of the project on B, `withheld` where a dry run has only planned it, or a wait. */
export async function provideProject(target: Target, order: Supported) {
  const { project } = order.resource;
  try {
    const result = await findOrCreate(target, order);
    if (typeof result !== 'string') return result;
    // Another process may have made one at the same moment. Each looks again, and uses the oldest.
    const oldest = await target.projects.recent(project);
    if (!oldest || oldest.uuid === result) return result;
    // If this fails, the hourly pass over duplicates repeats it.
    await removeIfUnused(target, project, result).catch(() => undefined);
    return oldest.uuid;
  } catch (error) {
    if (!isRefused(error, 400) || !error.call.operation.startsWith('POST')) throw error;
    return (await customerObstacle(target)) ?? projectObstacle(order, `: ${error.detail}`);
  }
}

function findOrCreate(target: Target, { resource: { project }, support }: Supported) {
  const { settings, context, waldur } = target;
  const readBody = lazy(async () => {
    const details = (await support?.projectDetails()) ?? project;
    return {
      body: await bodyFor(target, details),
      endDate: projectEndOnTarget(target, details) ?? undefined,
      isSafe: isFirstEndDateSafe(target, details, support),
    };
  });

  async function create(end_date: string | undefined) {
    const body = { ...(await readBody()).body, end_date };
    const change: ProposedChange = {
      side: 'target',
      kind: 'project',
      action: 'Creating a project on B',
      subject: ofProject(project),
      from: null,
      to: { name: body.name, backend_id: body.backend_id, end_date },
      reason: 'A resource is ordered in the project, which has no counterpart yet.',
    };
    const row = z.object({ uuid: field.uuid });
    return context.gate.apply(
      change,
      async () => (await waldur.create('/api/projects/', { body }, row)).uuid,
    );
  }

  return context.projects.findOrCreate({
    projectUuid: project.uuid,
    scope: `${settings.target_api_url} ${settings.target_customer_uuid}`,
    settleMs: settings.order_settle_seconds * SECOND,
    async find() {
      const found = await target.projects.current(project);
      // The body is read here, because an error inside `create` would put the project in doubt.
      if (!found) await readBody();
      return found?.uuid;
    },
    async create() {
      const { endDate, isSafe } = await readBody();
      if (isSafe || !endDate) return create(endDate);
      return create(undefined).catch((error: unknown) => {
        if (isRefused(error, 400) && error.fields.includes('end_date')) return create(endDate);
        throw error;
      });
    },
  });
}

/** B may make any detail of a project mandatory, so all that A has is sent. */
async function bodyFor(target: Target, project: ProjectDetails) {
  const { oecdCode, isIndustry, scienceCode, affiliationCode } = project;
  return {
    name: project.name,
    description: project.description,
    customer: target.waldur.urlOf(`customers/${target.settings.target_customer_uuid}`),
    backend_id: projectLink(project),
    ...(oecdCode && { oecd_fos_2007_code: oecdCode }),
    ...(isIndustry && { is_industry: isIndustry }),
    ...(scienceCode && (await subDomainFinder(target)(project, scienceCode))),
    ...(affiliationCode && { affiliation_uuid: await findAffiliation(target, affiliationCode) }),
  };
}

/** An ordinary token may choose only among the target organisation's own affiliations. */
async function findAffiliation({ waldur, settings }: Target, code: string) {
  const path = { uuid: settings.target_customer_uuid };
  const choices = z.array(z.object({ uuid: field.uuid, code: field.text }));
  const row = z.object({ default_affiliations: choices.default([]) });
  const { default_affiliations } = await waldur.get('/api/customers/{uuid}/', { path }, row);
  return default_affiliations.find((each) => each.code === code)?.uuid;
}

const projectRow = projectWith([...LINK_FIELDS, 'name', 'created']);

/** For what a late request has made, or a process that stopped before it had looked again. */
export async function removeSpareProjects(target: Target, since: number): Promise<void> {
  const recent = await target.projects.list(projectRow, { created: new Date(since).toISOString() });
  if (recent.length === 0) return;
  const all = await target.projects.list(projectRow);
  for (const [link, rows] of groupBy(all, ({ backend_id }) => backend_id)) {
    const uuid = projectUuidIn(link);
    const [, ...spare] = rows.sort(oldestFirst);
    for (const row of spare)
      if (uuid && row.created >= since)
        await removeIfUnused(target, { uuid, name: row.name }, row.uuid);
  }
}

/**
 * Waldur lets two projects have one backend_id, so two requests can each make a counterpart. The
 * oldest is used, and another is removed unless it has ever had a resource.
 */
async function removeIfUnused(
  target: Target,
  project: Pick<Project, 'uuid' | 'name'>,
  project_uuid: string,
): Promise<void> {
  const { waldur, context } = target;
  const row = resourceWith(['uuid', 'project_uuid']);
  const resources = await target.proveList(() => listResources(target, { project_uuid }, row));
  if (resources.length > 0) return;
  const change: ProposedChange = {
    side: 'target',
    kind: 'project',
    action: 'Removing a duplicate project on B',
    subject: ofProject(project, project_uuid),
    from: project_uuid,
    to: null,
    reason: 'An older project on B has the same link, and this one has never had a resource.',
  };
  const remove = () =>
    waldur.write('delete', '/api/projects/{uuid}/', { path: { uuid: project_uuid } });
  // It has got a resource, another agent has removed it, or the token may not. `status` shows the rest.
  await context.gate.apply(change, remove).catch(ignoreStatus(400, 403, 404, 409));
}
