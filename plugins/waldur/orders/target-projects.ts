// The project on B that an order needs: finds it or makes it, and removes one that was made twice.
import {
  groupBy,
  isWithheld,
  MINUTE,
  ofProject,
  SECOND,
  z,
  type OrderSupport,
  type Project,
  type ProjectDetails,
  type ProposedChange,
  type Withheld,
} from 'waldur-site-agent/plugin';
import { Cache, field, hasStatus, isRefused, lazy } from '#internal';
import { isFirstEndDateSafe, projectEndOnTarget } from '../details/end-dates.js';
import {
  findProjects,
  LINK_FIELDS,
  listProjects,
  projectLink,
  projectUuidIn,
  projectWith,
  subDomainFinder,
  type TargetProject,
} from '../projects.js';
import { listResources, resourceWith } from '../resources.js';
import { oldestFirst, type Target } from '../target.js';
import type { TargetOrders } from './target-orders.js';

/** What every function that handles an order is given: B, its orders and projects, and help from A. */
export interface OrderParts {
  target: Target;
  orders: TargetOrders;
  projects: TargetProjects;
  support?: OrderSupport | undefined;
}

interface ProjectBody {
  name: string;
  customer: string;
  backend_id: string;
  end_date?: string;
}

/** The counterparts of projects, as orders need them: one at a time, and briefly cached. */
export class TargetProjects {
  readonly #target: Target;
  readonly #recent: Cache<TargetProject | undefined>;

  constructor(target: Target) {
    this.#target = target;
    this.#recent = new Cache(target.context.clock, MINUTE);
  }

  /** There is more than one only if something went wrong. */
  async findAll(project: Project): Promise<string[]> {
    return (await findProjects(this.#target, [project]))(project).map(({ uuid }) => uuid);
  }

  /** A project that was found is remembered for a minute; its absence never is. */
  async recent(project: Project): Promise<TargetProject | undefined> {
    const read = async () => (await findProjects(this.#target, [project]))(project)[0];
    const row = await this.#recent.get(project.uuid, read);
    if (!row) this.#recent.forget(project.uuid);
    return row;
  }

  current(project: Project): Promise<TargetProject | undefined> {
    this.#recent.forget(project.uuid);
    return this.recent(project);
  }

  /** Gives the UUID of the project on B, or `withheld` where a dry run has only planned it. */
  async findOrCreate(project: Project, support: OrderSupport | undefined) {
    const result = await this.#findOrCreate(project, support);
    if (result.status !== 'found' || isWithheld(result.project)) return result;
    // Another process may have made one at the same moment. Each looks again, and uses the oldest.
    const oldest = await this.recent(project);
    if (!oldest || oldest.uuid === result.project) return result;
    // If this fails, the hourly pass over duplicates repeats it.
    await removeIfUnused(this.#target, project, result.project).catch(() => undefined);
    return { ...result, project: oldest.uuid };
  }

  #findOrCreate(project: Project, support: OrderSupport | undefined) {
    const { settings, context } = this.#target;
    const readBody = lazy(async () => {
      const details = (await support?.projectDetails()) ?? project;
      const end_date = projectEndOnTarget(this.#target, details);
      const isSafe = isFirstEndDateSafe(this.#target, details, support);
      const body = await this.#bodyFor(details);
      const dated = end_date ? { ...body, end_date } : undefined;
      return isSafe && dated ? { body: dated } : { body, ifDateIsDemanded: dated };
    });
    return context.projects.findOrCreate<string | Withheld>({
      projectUuid: project.uuid,
      scope: `${settings.target_api_url} ${settings.target_customer_uuid}`,
      settleMs: settings.order_settle_seconds * SECOND,
      find: async () => {
        const found = await this.current(project);
        // The body is read here, because an error inside `create` would put the project in doubt.
        if (!found) await readBody();
        return found?.uuid;
      },
      create: async () => {
        const { body, ifDateIsDemanded } = await readBody();
        try {
          return await this.#create(project, body);
        } catch (error) {
          if (!ifDateIsDemanded || !isRefused(error, 400) || !error.fields.includes('end_date'))
            throw error;
          return this.#create(project, ifDateIsDemanded);
        }
      },
    });
  }

  #create(project: Project, body: ProjectBody): Promise<string | Withheld> {
    const { context, waldur } = this.#target;
    const change: ProposedChange = {
      side: 'target',
      kind: 'project',
      action: 'Creating a project on B',
      subject: ofProject(project),
      from: null,
      to: { name: body.name, backend_id: body.backend_id, end_date: body.end_date },
      reason: 'A resource is ordered in the project, which has no counterpart yet.',
    };
    const row = z.object({ uuid: field.uuid });
    return context.gate.apply(
      change,
      async () => (await waldur.create('/api/projects/', { body }, row)).uuid,
    );
  }

  /** B may make any detail of a project mandatory, so all that A has is sent. */
  async #bodyFor(project: ProjectDetails) {
    const { waldur, settings } = this.#target;
    const { oecdCode, isIndustry, scienceCode, affiliationCode } = project;
    return {
      name: project.name,
      description: project.description,
      customer: waldur.urlOf(`customers/${settings.target_customer_uuid}`),
      backend_id: projectLink(project),
      ...(oecdCode && { oecd_fos_2007_code: oecdCode }),
      ...(isIndustry && { is_industry: isIndustry }),
      ...(scienceCode && (await subDomainFinder(this.#target)(project, scienceCode))),
      ...(affiliationCode && { affiliation_uuid: await this.#affiliation(affiliationCode) }),
    };
  }

  /** An ordinary token may choose only among the target organisation's own affiliations. */
  async #affiliation(code: string): Promise<string | undefined> {
    const { waldur, settings } = this.#target;
    const path = { uuid: settings.target_customer_uuid };
    const choices = z.array(z.object({ uuid: field.uuid, code: field.text }));
    const row = z.object({ default_affiliations: choices.default([]) });
    const { default_affiliations } = await waldur.get('/api/customers/{uuid}/', { path }, row);
    return default_affiliations.find((each) => each.code === code)?.uuid;
  }
}

const projectRow = projectWith([...LINK_FIELDS, 'name', 'created']);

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
