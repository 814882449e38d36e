// Reads B's projects, and finds the counterpart of one on A by the link that it holds.
import { groupBy, MINUTE, SECOND, z, type Project } from 'waldur-site-agent/plugin';
import { Cache, dashed, field, ifSupported, lazy, parseUuid, type ReplySchema } from '#internal';
import { oldestFirst, rowsWith, type Access } from './reading.js';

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

interface ListOptions {
  created?: string;
  backend_id?: string;
  sharedAs?: string;
  onUnreadable?: (uuid: string, error: Error, row: Record<string, unknown>) => void;
}

interface Listing {
  rows: TargetProject[];
  /** The errors of unreadable rows, by project on A. One whose link is unreadable too is under `undefined`. */
  unreadable: Map<string | undefined, unknown>;
}

export class TargetProjects {
  /** The projects on A that were last seen to have a counterpart, for any offering. */
  readonly linked = new Set<string>();
  /** Those of them whose counterparts all had a live resource in the latest reading. */
  occupied: ReadonlySet<string> = new Set();
  /** The links that a preview has planned, by project on B. It goes on as if they were written. */
  readonly plannedLinks = new Map<string, string>();
  /** The projects on A that have several counterparts. Undefined until all of B's have been listed. */
  #duplicated: Set<string> | undefined;
  readonly #target: Access;
  readonly #wholeList: Cache<Listing>;
  readonly #recent: Cache<TargetProject | undefined>;

  constructor(target: Access) {
    this.#target = target;
    this.#wholeList = new Cache(target.context.clock, SAME_PASS_MS);
    this.#recent = new Cache(target.context.clock, MINUTE);
  }

  read(uuid: string): Promise<TargetProject> {
    return this.#target.waldur.get('/api/projects/{uuid}/', { path: { uuid } }, projectRow);
  }

  /** The projects of the target organisation. By default, a row that cannot be read is passed over. */
  list<Schema extends z.ZodObject<typeof linkRow.shape>>(
    schema: ReplySchema<'/api/projects/', 'get', Schema>,
    { onUnreadable = () => undefined, sharedAs, ...filter }: ListOptions = {},
  ): Promise<z.output<Schema>[]> {
    const { waldur, settings } = this.#target;
    const customer = settings.target_customer_uuid;
    const input = { query: { customer: [customer], ...filter } };
    return waldur.list<'/api/projects/', Schema>('/api/projects/', input, schema, {
      keep: (row) =>
        row.customer_uuid === customer && row.backend_id === (filter.backend_id ?? row.backend_id),
      onUnreadable,
      sharedAs,
    });
  }

  /** The UUIDs of a project's counterparts. There is more than one only if something went wrong. */
  async uuidsFor(project: Project): Promise<string[]> {
    return (await this.find([project])).counterpartsOf(project).map(({ uuid }) => uuid);
  }

  /** The counterpart for orders. One that was found is remembered for a minute; its absence never is. */
  async recent(project: Project): Promise<TargetProject | undefined> {
    const read = async () => (await this.find([project])).counterpartsOf(project)[0];
    const row = await this.#recent.get(project.uuid, read);
    if (!row) this.#recent.forget(project.uuid);
    return row;
  }

  current(project: Project): Promise<TargetProject | undefined> {
    this.#recent.forget(project.uuid);
    return this.recent(project);
  }

  /**
   * Reads the counterparts of some projects on A. A link ends in the project's UUID, and that alone
   * counts, since a project may move to another organisation. `all` is for the survey of roles, which
   * only says where to look, and so takes the list that the same pass has asked for to compare details.
   */
  async find(projects: Project[], extent?: 'all') {
    const links = [...new Set(projects.map(projectLink))];
    // No filter of Waldur's matches a part of a backend_id, so only the whole list shows an older link.
    const needsWholeList =
      extent === 'all' ||
      links.length > FEW_PROJECTS ||
      projects.some(({ uuid }) => this.#duplicated?.has(uuid) ?? true);
    const exact = needsWholeList
      ? []
      : await Promise.all(links.map((link) => this.#listLinked(link)));
    const isEnough = !needsWholeList && exact.every(({ rows }) => rows.length > 0);
    if (!isEnough && extent !== 'all') this.#wholeList.forget('');
    const whole = isEnough ? undefined : await this.#wholeList.get('', () => this.#listLinked());
    const rows = (whole ? [whole] : exact).flatMap((each) => each.rows);
    const unreadable = new Map([...exact, whole].flatMap((each) => [...(each?.unreadable ?? [])]));
    for (const [uuid, backend_id] of this.plannedLinks)
      rows.push({ ...(await this.read(uuid)), backend_id });
    const byProject = groupBy(rows, ({ backend_id }) => projectUuidIn(backend_id));
    const projectsWhere = (holds: (group: TargetProject[]) => boolean) =>
      new Set([...byProject].flatMap(([uuid, group]) => (uuid && holds(group) ? uuid : [])));
    if (whole) {
      this.#duplicated = projectsWhere((group) => group.length > 1);
      this.linked.clear();
    }
    for (const uuid of byProject.keys()) if (uuid) this.linked.add(uuid);
    this.occupied = projectsWhere((group) => group.every((row) => row.resources_count));
    const wanted = new Set(projects.map(({ uuid }) => uuid));
    const { findings } = this.#target.context;

    /**
     * Gives the one for new orders first. It throws if a row that could not be read may be the
     * counterpart, since "none" would then lead to a duplicate.
     */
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

  /** The projects with one link, or else all of them. */
  async #listLinked(backend_id?: string): Promise<Listing> {
    const unreadable: Listing['unreadable'] = new Map();
    const list = () =>
      this.list(projectRow, {
        ...(backend_id ? { backend_id } : { sharedAs: 'target projects' }),
        onUnreadable(_, error, row) {
          const link = typeof row.backend_id === 'string' ? row.backend_id : backend_id;
          unreadable.set(link && (projectUuidIn(link) ?? ''), error);
        },
      });
    return { rows: await (backend_id ? list() : this.#target.proveList(list)), unreadable };
  }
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
export function subDomainFinder({ waldur, context: { findings } }: Access) {
  const subDomainRow = z.object({ uuid: field.uuid, code: field.text });
  const list = lazy(() =>
    ifSupported(waldur.list('/api/science-sub-domains/', {}, subDomainRow, { keep: () => true })),
  );
  /** The part of a project's body that sets the sub-domain; empty if B has no such code. */
  return async (
    project: Project,
    code: string,
  ): Promise<{ science_sub_domain?: string | null }> => {
    const uuid = code === '' ? null : (await list())?.find((row) => row.code === code)?.uuid;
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
