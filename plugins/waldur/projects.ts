// Finds and creates the counterparts on B of projects on A.
import {
  Cache,
  dashed,
  expected,
  field,
  groupBy,
  lazy,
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
import { SubDomains } from './sub-domains.js';
import type { Target } from './target.js';

const projectRow = z.object({
  uuid: field.uuid,
  created: field.instant,
  backend_id: field.text,
  customer_uuid: field.uuid,
  description: expected(field.text),
  end_date: expected(field.date),
  oecd_fos_2007_code: expected(field.text),
  is_industry: expected(z.boolean()),
  // Not before 8.1.
  end_date_updated_at: field.instant.nullish(),
  science_sub_domain_code: field.text.optional(),
});

export type TargetProject = z.output<typeof projectRow>;

/** For up to this many projects, one request each costs less than listing the whole organisation. */
const FEW_PROJECTS = 3;

/**
 * Reads the counterparts of some projects on A, which are the projects on B that carry their link.
 * The returned function gives them oldest first. It throws if a row that could not be read may be
 * the counterpart, since "none" would then lead to a duplicate.
 */
export async function findProjects(
  target: Target,
  projects: Project[],
): Promise<(project: Project) => TargetProject[]> {
  const customer = target.settings.target_customer_uuid;
  const links = new Set(projects.map(projectLink));
  const filters = links.size > FEW_PROJECTS ? [undefined] : [...links];
  // The errors of unreadable rows, by link. A row whose link is unreadable too is under `undefined`.
  const unreadable = new Map<string | undefined, unknown>();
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
        onUnreadable: (_, error, row) =>
          unreadable.set(typeof row.backend_id === 'string' ? row.backend_id : backend_id, error),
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
  return (project) => {
    const found = byLink.get(projectLink(project));
    const error = unreadable.get(projectLink(project)) ?? (!found && unreadable.get(undefined));
    if (error instanceof Error) throw error;
    return found ?? [];
  };
}

/** The backend_id of a project on B. It is matched as text, so it is spelled as by the Python agent. */
export function projectLink({
  customerUuid,
  uuid,
}: Pick<Project, 'customerUuid' | 'uuid'>): string {
  return `${dashed(customerUuid)}_${dashed(uuid)}`;
}

/** The counterparts of projects, as orders need them: one at a time, and briefly cached. */
export class TargetProjects {
  readonly #target: Target;
  readonly #recent: Cache<TargetProject | undefined>;

  constructor(target: Target) {
    this.#target = target;
    this.#recent = new Cache(target.context.clock, MINUTE);
  }

  /** Oldest first. There is more than one only if something went wrong. */
  async findAll(project: Project): Promise<string[]> {
    return (await findProjects(this.#target, [project]))(project).map(({ uuid }) => uuid);
  }

  /** A project that was found is remembered for a minute; its absence never is. */
  async recent(project: Project): Promise<TargetProject | undefined> {
    const read = async () => (await findProjects(this.#target, [project]))(project)[0];
    const row = await this.#recent.get(project.uuid, read);
    if (!row) this.forget(project);
    return row;
  }

  current(project: Project): Promise<TargetProject | undefined> {
    this.forget(project);
    return this.recent(project);
  }

  forget(project: Project): void {
    this.#recent.forget(project.uuid);
  }

  /** Gives the UUID of the project on B, or `withheld` where a dry run has only planned it. */
  findOrCreate(project: Project, support: OrderSupport | undefined) {
    const { settings, context, waldur } = this.#target;
    const readBody = lazy(async () => this.#bodyFor((await support?.projectDetails()) ?? project));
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
        const body = await readBody();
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
      },
    });
  }

  /** B may make any detail of a project mandatory, so all that A has is sent. */
  async #bodyFor(project: ProjectDetails) {
    const { waldur, settings } = this.#target;
    const { endDate, oecdCode, isIndustry, scienceCode, affiliationCode } = project;
    return {
      name: project.name,
      description: project.description,
      customer: waldur.urlOf(`customers/${settings.target_customer_uuid}`),
      backend_id: projectLink(project),
      ...(endDate && settings.end_date_sync_direction !== 'disabled' && { end_date: endDate }),
      ...(oecdCode && { oecd_fos_2007_code: oecdCode }),
      ...(isIndustry && { is_industry: isIndustry }),
      ...(scienceCode && (await new SubDomains(this.#target).fieldFor(scienceCode))),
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
