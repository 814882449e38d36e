// Finds the counterparts on B of projects on A, by the link that each holds.
import { groupBy, ofProject, z, type Project } from 'waldur-site-agent/plugin';
import { dashed, expected, field, parseUuid, type ReplySchema } from '#internal';
import { oldestFirst, type Target } from './target.js';

export const linkRow = z.object({
  uuid: field.uuid,
  backend_id: field.text,
  customer_uuid: field.uuid,
});

const projectRow = linkRow.extend({
  created: field.instant,
  description: expected(field.text),
  end_date: expected(field.date),
  is_removed: z.boolean().optional(),
  end_date_requested_by: z.string().nullish(),
  oecd_fos_2007_code: expected(field.text),
  is_industry: expected(z.boolean()),
  resources_count: z.number().optional(),
  // Not before 8.1.
  end_date_updated_at: field.instant.nullish(),
  science_sub_domain_code: field.text.optional(),
});

export type TargetProject = z.output<typeof projectRow>;

/** For up to this many projects, one request each costs less than listing the whole organisation. */
const FEW_PROJECTS = 3;

/**
 * Reads the counterparts of some projects on A. A link ends in the project's UUID, and that alone
 * counts, since a project may move to another organisation. The returned function gives the one for
 * new orders first. It throws if a row that could not be read may be the counterpart, since "none"
 * would then lead to a duplicate.
 */
export async function findProjects(
  target: Target,
  projects: Project[],
): Promise<(project: Project) => TargetProject[]> {
  return (await readProjects(target, projects, 'as needed')).counterpartsOf;
}

/** The projects of the target organisation, with the fields of `schema`. */
export function listProjects<Schema extends z.ZodObject<typeof linkRow.shape>>(
  { waldur, settings: { target_customer_uuid: customer } }: Target,
  schema: ReplySchema<'/api/projects/', 'get', Schema>,
  onUnreadable: (uuid: string, error: Error) => void,
  filter?: { created: string },
): Promise<z.output<Schema>[]> {
  const input = { query: { customer: [customer], ...filter } };
  return waldur.list<'/api/projects/', Schema>('/api/projects/', input, schema, {
    keep: (row) => row.customer_uuid === customer,
    onUnreadable,
  });
}

/** As `findProjects`, and also gives the rows that it has read. */
export async function readProjects(
  target: Target,
  projects: Project[],
  extent: 'all' | 'as needed',
) {
  const customer = target.settings.target_customer_uuid;
  const links = new Set(projects.map(projectLink));
  // The errors of unreadable rows, by project on A. One whose link is unreadable too is under `undefined`.
  const unreadable = new Map<string | undefined, unknown>();
  const list = (backend_id?: string) =>
    target.waldur.list(
      '/api/projects/',
      { query: { backend_id, customer: [customer] } },
      projectRow,
      {
        keep: (row) =>
          row.customer_uuid === customer && row.backend_id === (backend_id ?? row.backend_id),
        sharedAs: backend_id ? undefined : 'target projects',
        onUnreadable(_, error, row) {
          const link = typeof row.backend_id === 'string' ? row.backend_id : backend_id;
          unreadable.set(link && (projectUuidIn(link) ?? ''), error);
        },
      },
    );
  // No filter of Waldur's matches a part of a backend_id, so only the whole list shows an older link.
  const { duplicatedProjects: duplicated } = target;
  const needsWholeList =
    extent === 'all' ||
    links.size > FEW_PROJECTS ||
    projects.some(({ uuid }) => duplicated?.has(uuid) ?? true);
  const exact = needsWholeList ? [[]] : await Promise.all([...links].map(list));
  const isEnough = exact.every((each) => each.length > 0);
  const rows = isEnough ? exact.flat() : [...(await target.proveList(list))];
  for (const [uuid, backend_id] of target.plannedProjectLinks)
    rows.push({ ...(await readProject(target, uuid)), backend_id });
  if (!isEnough) {
    target.duplicatedProjects = duplicatedAmong(rows);
    target.linkedProjects.clear();
  }
  for (const uuid of rows.flatMap((row) => sourceOf(row) ?? [])) target.linkedProjects.add(uuid);
  target.occupiedProjects = occupiedAmong(rows);
  // The whole list has the projects of every offering, and each offering keeps only its own.
  const wanted = new Set<string | undefined>(projects.map(({ uuid }) => uuid));
  const byProject = groupBy(
    rows.filter((row) => wanted.has(sourceOf(row))).sort(oldestFirst),
    sourceOf,
  );

  const counterpartsOf = (project: Project): TargetProject[] => {
    if (!wanted.has(project.uuid)) throw new Error(`Project ${project.uuid} was not looked for.`);
    const found = byProject.get(project.uuid);
    const error = unreadable.get(project.uuid) ?? (!found && unreadable.get(undefined));
    if (error instanceof Error) throw error;
    // The Python agent knows only the present link, so both agents choose the project that has it.
    const isOld = (row: TargetProject) => Number(row.backend_id !== projectLink(project));
    const ranked = found?.toSorted((a, b) => isOld(a) - isOld(b)) ?? [];
    if (ranked.length > 1) {
      const reason = `${ranked.map(({ uuid }) => uuid).join(' and ')} both stand for project ${project.uuid}. New orders go to the first.`;
      target.context.findings.report({
        code: 'duplicate-project',
        subject: 'Duplicate projects found on the target',
        text: reason,
      });
    }
    return ranked;
  };
  return { counterpartsOf, rows, unreadable };
}

const sourceOf = ({ backend_id }: TargetProject) => projectUuidIn(backend_id);

function occupiedAmong(rows: TargetProject[]): Set<string | undefined> {
  const groups = [...groupBy(rows, sourceOf)];
  return new Set(
    groups.flatMap(([uuid, all]) => (all.every((row) => row.resources_count) ? uuid : [])),
  );
}

function duplicatedAmong(rows: TargetProject[]): Set<string | undefined> {
  const several = [...groupBy(rows, sourceOf)].filter(([, group]) => group.length > 1);
  return new Set(several.map(([uuid]) => uuid));
}

export function readProject({ waldur }: Target, uuid: string): Promise<TargetProject> {
  return waldur.get('/api/projects/{uuid}/', { path: { uuid } }, projectRow);
}

/** The UUID of the project on A that a backend_id on B names, if it is a link at all. */
export function projectUuidIn(backendId: string): string | undefined {
  return parseUuid(/^[0-9a-f-]{36}_([0-9a-f-]{36})$/.exec(backendId)?.[1] ?? '');
}

/** Brings the link up to date after the project has moved on A, so that the Python agent finds it too. */
export async function relink(target: Target, project: Project, row: TargetProject): Promise<void> {
  const backend_id = projectLink(project);
  if (row.backend_id === backend_id) return;
  const input = { path: { uuid: row.uuid }, body: { backend_id } };
  await target.context.optional.apply(
    {
      side: 'target',
      kind: 'link',
      action: "Bringing a project's link up to date",
      subject: ofProject(project, row.uuid),
      from: row.backend_id,
      to: backend_id,
      reason: 'The project has moved to another organisation on A.',
    },
    () => target.waldur.write('patch', '/api/projects/{uuid}/', input),
  );
}

/** The backend_id of a project on B. It is matched as text, so it is spelled as by the Python agent. */
export function projectLink({
  customerUuid,
  uuid,
}: Pick<Project, 'customerUuid' | 'uuid'>): string {
  return `${dashed(customerUuid)}_${dashed(uuid)}`;
}
