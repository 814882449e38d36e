import {
  Cache,
  dashed,
  field,
  groupBy,
  MINUTE,
  SECOND,
  z,
  type Project,
} from 'waldur-site-agent/plugin';
import type { Target } from './target.js';

const projectRow = z.object({
  uuid: field.uuid,
  created: field.instant,
  backend_id: field.text,
  customer_uuid: field.uuid,
  description: field.text,
  end_date: field.date,
  oecd_fos_2007_code: field.text,
  is_industry: z.boolean(),
  // Not before 8.1.
  end_date_updated_at: field.instant.nullish(),
  science_sub_domain_code: field.text.optional(),
});

export type TargetProject = z.output<typeof projectRow>;

/** Up to here, asking for each costs less than listing the organisation's. */
const FEW_PROJECTS = 3;

/** The counterparts of some projects on A, oldest first. Only those that carry our link are ours. */
export async function findProjects(
  target: Target,
  projects: Project[],
): Promise<(project: Project) => TargetProject[]> {
  const customer = target.settings.target_customer_uuid;
  const links = new Set(projects.map(projectLink));
  const filters = links.size > FEW_PROJECTS ? [undefined] : [...links];
  const lists = filters.map((backend_id) =>
    target.waldur.list(
      '/api/projects/',
      { query: { backend_id, customer: [customer] } },
      projectRow,
      {
        keep: (row) =>
          row.customer_uuid === customer &&
          (backend_id ? row.backend_id === backend_id : links.has(row.backend_id)),
        sharedAs: backend_id ? undefined : 'target projects',
      },
    ),
  );
  const rows = (await Promise.all(lists)).flat().sort((a, b) => a.created - b.created);
  const byLink = groupBy(rows, (row) => row.backend_id);
  for (const [link, twins] of byLink) {
    if (twins.length === 1) continue;
    const reason = `${twins.map(({ uuid }) => uuid).join(' and ')} carry the backend_id ${link}. New orders go to the first.`;
    target.context.notices.warnOnce('Duplicate projects found on the target', reason);
  }
  return (project) => byLink.get(projectLink(project)) ?? [];
}

/** Found by string match, so it must be spelled exactly as the Python agent spells it. */
function projectLink({ customerUuid, uuid }: Pick<Project, 'customerUuid' | 'uuid'>): string {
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
    return (await findProjects(this.target, [project]))(project).map(({ uuid }) => uuid);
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
