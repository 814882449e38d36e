import { Cache, dashed, field, MINUTE, SECOND, z, type Project } from 'waldur-site-agent/plugin';
import type { Target } from './target.js';

const projectRow = z.object({
  uuid: field.uuid,
  created: field.instant,
  backend_id: field.text,
  customer_uuid: field.uuid,
});

/** Found by string match, so it must be spelled exactly as the Python agent spells it. */
export function projectLink({
  customerUuid,
  uuid,
}: Pick<Project, 'customerUuid' | 'uuid'>): string {
  return `${dashed(customerUuid)}_${dashed(uuid)}`;
}

/** The projects on B that stand for projects on A. */
export class TargetProjects {
  readonly #recent: Cache<string | undefined>;

  constructor(private readonly target: Target) {
    this.#recent = new Cache(target.context.clock, MINUTE);
  }

  /** Oldest first. There is more than one only if something went wrong. */
  async findAll(project: Project): Promise<string[]> {
    const { waldur, settings, context } = this.target;
    const link = projectLink(project);
    const customer = settings.target_customer_uuid;
    const query = { backend_id: link, customer: [customer] };
    const rows = await waldur.list('/api/projects/', { query }, projectRow, {
      keep: (row) => row.backend_id === link && row.customer_uuid === customer,
    });
    const uuids = rows.sort((a, b) => a.created - b.created).map(({ uuid }) => uuid);
    if (uuids.length > 1) {
      context.log.warn(
        { backend_id: link, projects: uuids },
        'Duplicate projects found on the target; the oldest is used',
      );
    }
    return uuids;
  }

  /** A project that was found is remembered for a minute; its absence never is. */
  async recent(project: Project): Promise<string | undefined> {
    const uuid = await this.#recent.get(project.uuid, async () => (await this.findAll(project))[0]);
    if (!uuid) this.forget(project);
    return uuid;
  }

  forget(project: Project): void {
    this.#recent.forget(project.uuid);
  }

  findOrCreate(project: Project) {
    const { settings, context } = this.target;
    return context.projects.findOrCreate({
      projectUuid: project.uuid,
      scope: `${settings.target_api_url} ${settings.target_customer_uuid}`,
      settleMs: settings.order_settle_seconds * SECOND,
      find: () => {
        this.forget(project);
        return this.recent(project);
      },
      create: () => this.#create(project),
    });
  }

  async #create(project: Project): Promise<string> {
    const { waldur, settings, context } = this.target;
    const copiesEndDate = project.endDate && settings.end_date_sync_direction !== 'disabled';
    const body = {
      name: project.name,
      description: project.description,
      customer: waldur.urlOf(`customers/${settings.target_customer_uuid}`),
      backend_id: projectLink(project),
      ...(copiesEndDate && { end_date: project.endDate }),
    };
    const { uuid } = await waldur.create(
      '/api/projects/',
      { body },
      z.object({ uuid: field.uuid }),
    );
    context.log.info(
      { project: project.uuid, target_project: uuid },
      'Project created on the target',
    );
    return uuid;
  }
}
