// Reads B's projects, and finds the counterpart of one on A by the link that it holds.
import { groupBy, SECOND, z, type Project } from 'waldur-site-agent/plugin';
import { Cache, dashed, field, isUnsupported, lazy, parseUuid, type ReplySchema } from '#internal';
import { oldestFirst, rowsWith, type Target } from './target.js';

export const projectWith = rowsWith({
  uuid: field.uuid,
  name: field.text,
  backend_id: field.text,
  customer_uuid: field.uuid,
  created: field.instant,
  description: field.text,
  is_removed: z.boolean(),
  oecd_fos_2007_code: field.text,
  is_industry: z.boolean(),
  resources_count: z.number(),
  end_date: field.date,
  end_date_requested_by: z.string().nullable(),
  // Not before 8.1.
  end_date_updated_at: field.instant.nullable(),
  science_sub_domain_code: field.text,
});

export const LINK_FIELDS = ['uuid', 'backend_id', 'customer_uuid'] as const;
export const linkRow = projectWith(LINK_FIELDS);

const projectRow = projectWith([...LINK_FIELDS, 'created'], {
  expects: ['description', 'end_date', 'oecd_fos_2007_code', 'is_industry'],
  uses: [
    'is_removed',
    'resources_count',
    'end_date_requested_by',
    'end_date_updated_at',
    'science_sub_domain_code',
  ],
});

export type TargetProject = z.output<typeof projectRow>;

/** For up to this many projects, one request each costs less than listing the whole organisation. */
const FEW_PROJECTS = 3;
/** The parts of one pass ask for the whole list within this time of each other. */
const SAME_PASS_MS = 10 * SECOND;

interface Listing {
  rows: TargetProject[];
  /** The errors of unreadable rows, by project on A. One whose link is unreadable too is under `undefined`. */
  unreadable: Map<string | undefined, unknown>;
}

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
  onUnreadable: (uuid: string, error: Error, row: Record<string, unknown>) => void,
  { sharedAs, ...filter }: { created?: string; backend_id?: string; sharedAs?: string } = {},
): Promise<z.output<Schema>[]> {
  const input = { query: { customer: [customer], ...filter } };
  return waldur.list<'/api/projects/', Schema>('/api/projects/', input, schema, {
    keep: (row) =>
      row.customer_uuid === customer && row.backend_id === (filter.backend_id ?? row.backend_id),
    onUnreadable,
    sharedAs,
  });
}

/** The projects with one link, or else all of them. */
async function listLinked(target: Target, backend_id?: string): Promise<Listing> {
  const unreadable: Listing['unreadable'] = new Map();
  const noteUnreadable = (_: string, error: Error, row: Record<string, unknown>) => {
    const link = typeof row.backend_id === 'string' ? row.backend_id : backend_id;
    unreadable.set(link && (projectUuidIn(link) ?? ''), error);
  };
  const options = backend_id ? { backend_id } : { sharedAs: 'target projects' };
  const list = () => listProjects(target, projectRow, noteUnreadable, options);
  return { rows: await (backend_id ? list() : target.proveList(list)), unreadable };
}

const latestLists = new WeakMap<Target, Cache<Listing>>();

function listAll(target: Target, mayReuse: boolean): Promise<Listing> {
  const latest = latestLists.get(target) ?? new Cache(target.context.clock, SAME_PASS_MS);
  latestLists.set(target, latest);
  if (!mayReuse) latest.forget('');
  return latest.get('', () => listLinked(target));
}

/**
 * As `findProjects`, and also gives the rows that it has read. `all` is for the survey of roles, which
 * only says where to look, and so takes the list that the same pass has asked for to compare details.
 */
export async function readProjects(
  target: Target,
  projects: Project[],
  extent: 'all' | 'as needed',
) {
  const links = [...new Set(projects.map(projectLink))];
  // No filter of Waldur's matches a part of a backend_id, so only the whole list shows an older link.
  const needsWholeList =
    extent === 'all' ||
    links.length > FEW_PROJECTS ||
    projects.some(({ uuid }) => target.duplicatedProjects?.has(uuid) ?? true);
  const exact = needsWholeList
    ? []
    : await Promise.all(links.map((link) => listLinked(target, link)));
  const isEnough = !needsWholeList && exact.every(({ rows }) => rows.length > 0);
  const whole = isEnough ? undefined : await listAll(target, extent === 'all');
  const rows = (whole ? [whole] : exact).flatMap((each) => each.rows);
  const unreadable = new Map([...exact, whole].flatMap((each) => [...(each?.unreadable ?? [])]));
  for (const [uuid, backend_id] of target.plannedProjectLinks)
    rows.push({ ...(await readProject(target, uuid)), backend_id });
  const byProject = groupBy(rows, ({ backend_id }) => projectUuidIn(backend_id));
  const projectsWhere = (holds: (group: TargetProject[]) => boolean) =>
    new Set([...byProject].flatMap(([uuid, group]) => (uuid && holds(group) ? uuid : [])));
  if (whole) {
    target.duplicatedProjects = projectsWhere((group) => group.length > 1);
    target.linkedProjects.clear();
  }
  for (const uuid of byProject.keys()) if (uuid) target.linkedProjects.add(uuid);
  target.occupiedProjects = projectsWhere((group) => group.every((row) => row.resources_count));
  const wanted = new Set(projects.map(({ uuid }) => uuid));
  const { findings } = target.context;

  const counterpartsOf = (project: Project): TargetProject[] => {
    if (!wanted.has(project.uuid)) throw new Error(`Project ${project.uuid} was not looked for.`);
    const found = byProject.get(project.uuid);
    const error = unreadable.get(project.uuid) ?? (!found && unreadable.get(undefined));
    if (error instanceof Error) throw error;
    // The Python agent knows only the present link, so both agents choose the project that has it.
    const isOld = (row: TargetProject) => Number(row.backend_id !== projectLink(project));
    const ranked = found?.toSorted((a, b) => isOld(a) - isOld(b) || oldestFirst(a, b)) ?? [];
    const uuids = ranked.map(({ uuid }) => uuid);
    if (uuids.length > 1)
      findings.report({
        code: 'duplicate-project',
        subject: 'Duplicate projects found on the target',
        text: `${uuids.join(' and ')} both stand for project ${project.uuid}. New orders go to the first.`,
        about: [project.uuid, ...uuids],
      });
    else if (whole) findings.end(['duplicate-project'], project.uuid);
    return ranked;
  };
  return { counterpartsOf, rows, unreadable };
}

export function readProject({ waldur }: Target, uuid: string): Promise<TargetProject> {
  return waldur.get('/api/projects/{uuid}/', { path: { uuid } }, projectRow);
}

/** The UUID of the project on A that a backend_id on B names, if it is a link at all. */
export function projectUuidIn(backendId: string): string | undefined {
  return parseUuid(/^[0-9a-f-]{36}_([0-9a-f-]{36})$/.exec(backendId)?.[1] ?? '');
}

/** The backend_id of a project on B. It is matched as text, so it is spelled as by the Python agent. */
export function projectLink({
  customerUuid,
  uuid,
}: Pick<Project, 'customerUuid' | 'uuid'>): string {
  return `${dashed(customerUuid)}_${dashed(uuid)}`;
}

/** Finds B's science sub-domains, which are matched with A's by code. It lists them at most once. */
export function subDomainFinder({ waldur, context: { findings } }: Target) {
  const list = lazy(() =>
    waldur
      .list('/api/science-sub-domains/', {}, z.object({ uuid: field.uuid, code: field.text }), {
        keep: () => true,
      })
      .catch((error: unknown) => {
        if (isUnsupported(error)) return [];
        throw error;
      }),
  );
  /** The part of a project's body that sets the sub-domain; empty if B has no such code. */
  return async (
    project: Project,
    code: string,
  ): Promise<{ science_sub_domain?: string | null }> => {
    const uuid = code === '' ? null : (await list()).find((row) => row.code === code)?.uuid;
    if (uuid !== undefined) return { science_sub_domain: uuid };
    findings.report({
      code: 'details-not-copied',
      subject: 'A science sub-domain is not copied',
      text: `The target Waldur has none with the code ${code}.`,
      about: [project.uuid],
    });
    return {};
  };
}
