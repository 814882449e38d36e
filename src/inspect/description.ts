// Reads both sides of what was named. A part that cannot be read is left out, and named in `unread`.
// It judges nothing: its findings are those of `status`.
import type { Combining, Factors } from '../backend/components.js';
import { canonicalId } from '../backend/ids.js';
import type { BackendMatch, Counterpart, CounterpartOrder } from '../backend/inspection.js';
import type { Limits, Resource } from '../backend/model.js';
import { peekRecord, type LinkRecord } from '../backend/record.js';
import type { Amounts, Month } from '../backend/usage.js';
import { SourceOrders, type OrderRow } from '../offering/orders.js';
import { isLive, toResource } from '../offering/resources.js';
import type { Check } from '../report/finding.js';
import { firstLine } from '../report/wording.js';
import { lazy } from '../runtime/lazy.js';
import { readComponents } from '../usage/components.js';
import { readTotals } from '../usage/month-total.js';
import { failedCheck } from '../waldur/checks.js';
import { gatherByCause, idsOf } from './causes.js';
import { membersOf, readTeam, type MemberRow } from './member-table.js';
import { inspectionOf, usageBackendOf, type FullRow, type Inspected } from './overview.js';

/** What a name on the command line stands for. */
export interface Described {
  kind: BackendMatch['kind'];
  side: 'A' | 'B';
  uuid: string;
  name: string;
  /** Its resources on A. */
  rows: FullRow[];
  /** Its resources on the backend to which nothing on A is linked. */
  unlinkedIds?: string[];
}

interface MonthOfUsage {
  month: Month;
  /** Each of these is undefined where it could not be read. */
  a: Amounts | undefined;
  b: Amounts | undefined;
  /** B's usage in A's components. */
  converted: Amounts | undefined;
}

export interface TimelineEntry {
  /** In UTC, as ISO 8601. */
  at: string;
  side: 'A' | 'B';
  order: string;
  type: string;
  /** `placed`, or the state that the order has had since then. */
  event: string;
  limits?: Limits | undefined;
  /** The order on the other side that goes with it. */
  counterpart?: string | undefined;
  message?: string | undefined;
}

/** Null means that a side has no such thing, and undefined that it is not known. */
type Sides<Side> = Record<'a' | 'b', Side | null | undefined>;

export interface ProjectSide {
  uuid: string;
  name: string;
  link?: string | undefined;
  end_date: string | null | undefined;
}

export interface ResourceSide extends ProjectSide {
  state: string;
  error?: string | undefined;
  limits: Limits;
  details?: Record<string, string> | undefined;
}

export interface ResourceDescription extends Sides<ResourceSide> {
  mapping?:
    | {
        factors: Factors;
        combine_usage: Combining;
        /** A's limits in the backend's components. */
        converted_limits: Limits | undefined;
        record: LinkRecord | undefined;
      }
    | undefined;
  usage: MonthOfUsage[];
  timeline: TimelineEntry[];
  waits: Check[];
}

export interface Description {
  offering: string;
  /** What side B is called, if it is no Waldur. */
  backend?: string | undefined;
  found: Pick<Described, 'kind' | 'side' | 'uuid' | 'name'>;
  project: Sides<ProjectSide>;
  /** Each person's roles on either side. */
  members: MemberRow[];
  resources: ResourceDescription[];
  /** The findings about the project and its members. */
  waits: Check[];
  unread: Check[];
}

export class Describer {
  readonly #offering: Inspected;
  readonly #months: Month[];
  readonly #components: () => ReturnType<typeof readComponents>;
  readonly #unread: Check[] = [];
  /** The backend's project, as the first counterpart that was read names it. */
  #projectId: string | undefined;

  constructor(offering: Inspected, months: Month[]) {
    this.#offering = offering;
    this.#months = months;
    this.#components = lazy(() => readComponents(offering.context, []));
  }

  /** `judge` gives the findings of `status`, and is told which orders belong to what is described. */
  async describe(
    { kind, side, uuid, name, rows, unlinkedIds = [] }: Described,
    judge: (orderUuids: string[]) => Promise<Check[]>,
  ): Promise<Description> {
    const resources: ResourceDescription[] = [];
    for (const row of rows) resources.push(await this.#pair(row));
    for (const id of unlinkedIds)
      if (!resources.some(({ b }) => b?.uuid === id)) resources.push(await this.#unlinked(id));
    if (kind === 'project' && side === 'B') this.#projectId = uuid;
    const { project, members } = await this.#project(rows.find(isLive) ?? rows[0]);

    const judged = await this.#attempt(() => judge(resources.flatMap(ordersOf)));
    // Offerings that share a backend may each have found the same.
    const distinct = new Map(judged?.map((each) => [each.subject + each.text, each]));
    const all = [...distinct.values()].filter(({ verdict }) => verdict !== 'ok');
    const findings = all.filter((each) => !isFailureToRead(each));
    for (const resource of resources)
      resource.waits = gatherByCause(findings.filter((each) => concerns(each, resource)));
    const ofProject = findings.filter(
      (each) =>
        isAbout(each, [project.a?.uuid, project.b?.uuid]) &&
        !resources.some((resource) => concerns(each, resource)),
    );
    return {
      offering: this.#offering.context.name,
      backend: inspectionOf(this.#offering)?.label,
      found: { kind, side, uuid, name },
      project,
      members,
      resources,
      waits: gatherByCause(ofProject),
      unread: gatherByCause([...this.#unread, ...gatherByCause(all).filter(isFailureToRead)]),
    };
  }

  async #attempt<Result>(read: () => Promise<Result> | Result): Promise<Result | undefined> {
    try {
      return await read();
    } catch (error) {
      this.#unread.push(failedCheck('step-failed', 'Not read', error));
      return undefined;
    }
  }

  async #pair(row: FullRow): Promise<ResourceDescription> {
    const { context } = this.#offering;
    const resource = toResource(row);
    const history = new SourceOrders(context, undefined);
    const orders = (await this.#attempt(() => history.listOfResource(row.uuid))) ?? [];
    const counterpart = await this.#attempt(() => this.#counterpartOf(resource, orders));
    const record = peekRecord(resource);
    const mapping = record === 'unreadable' ? undefined : context.mappings.forLimits(resource);
    const conversion = mapping?.limitsToTarget(row.limits);
    const usage = await Promise.all(
      this.#months.map((month) => this.#usage(resource, month, counterpart)),
    );

    const { uuid, name, state, backend_id: link, end_date, limits } = row;
    const error = state === 'Erred' ? row.error_message : undefined;
    return {
      a: { uuid, name, state, link, end_date, limits, error },
      b: counterpart && sideOf(counterpart),
      mapping: mapping && {
        factors: mapping.factors,
        combine_usage: mapping.combining,
        converted_limits:
          counterpart?.orderedLimits ??
          (conversion && 'limits' in conversion ? conversion.limits : undefined),
        record: typeof record === 'object' ? record : undefined,
      },
      usage,
      timeline: timelineOf(orders, counterpart?.orders ?? []),
      waits: [],
    };
  }

  /** A resource whose create order failed has lost its link, but that order still leads to the backend's. */
  async #counterpartOf(resource: Resource, orders: OrderRow[]) {
    const inspection = inspectionOf(this.#offering);
    const orderId = orders.find(({ type }) => type === 'Create')?.backend_id;
    const id =
      resource.backendId || (orderId && (await inspection?.find?.(orderId))?.[0]?.resourceIds[0]);
    return id ? this.#counterpart(id, resource) : null;
  }

  async #counterpart(id: string, resource?: Resource): Promise<Counterpart | null | undefined> {
    const inspection = inspectionOf(this.#offering);
    if (!inspection?.describe) return undefined;
    const counterpart = await inspection.describe(id, this.#months, resource);
    this.#projectId ??= counterpart?.projectId;
    return counterpart ?? null;
  }

  async #unlinked(id: string): Promise<ResourceDescription> {
    const counterpart = await this.#attempt(() => this.#counterpart(id));
    return {
      a: null,
      b: counterpart && sideOf(counterpart),
      usage: this.#months.map((month) => ({
        month,
        a: {},
        b: counterpart?.usage?.[month],
        converted: {},
      })),
      timeline: timelineOf([], counterpart?.orders ?? []),
      waits: [],
    };
  }

  async #usage(
    resource: Resource,
    month: Month,
    counterpart: Counterpart | null | undefined,
  ): Promise<MonthOfUsage> {
    const readConverted = async (): Promise<Amounts | undefined> => {
      if (resource.backendId === '') return {};
      const components = (await this.#components()).map(({ type }) => type);
      const query = { month, resources: [resource], components };
      const usageOf = await usageBackendOf(this.#offering)?.read(query);
      return usageOf && (usageOf(resource)?.totals ?? {});
    };
    const [a, converted] = await Promise.all([
      this.#attempt(async () =>
        readTotals(this.#offering.context.source, resource.uuid, month, await this.#components()),
      ),
      this.#attempt(readConverted),
    ]);
    // Usage may outlive its counterpart, as jobs outlive an account.
    const hasNone =
      counterpart === null && Object.values(converted ?? {}).every((each) => Number(each) === 0);
    return { month, a, b: hasNone ? {} : counterpart?.usage?.[month], converted };
  }

  async #project(row: FullRow | undefined): Promise<Pick<Description, 'project' | 'members'>> {
    const { context, backends } = this.#offering;
    const inspection = inspectionOf(this.#offering);
    const needsLogins = backends.some(({ members }) => members?.needsLogins);
    const source = row && toResource(row).project;
    const wanted = this.#projectId ?? source;
    const [team, onB] = await Promise.all([
      row ? this.#attempt(() => readTeam(context, row, needsLogins)) : [],
      this.#attempt(async () =>
        wanted && inspection?.describeProject
          ? ((await inspection.describeProject(wanted)) ?? null)
          : undefined,
      ),
    ]);
    return {
      project: {
        a: source ? { uuid: source.uuid, name: source.name, end_date: source.endDate } : null,
        b: onB && { uuid: onB.id, name: onB.name, link: onB.link, end_date: onB.endDate },
      },
      members: membersOf(team, onB === null ? [] : onB?.members, needsLogins),
    };
  }
}

function isFailureToRead({ verdict, code }: Check): boolean {
  const hasFailed = code === 'no-answer' || code === 'token-refused' || code === 'step-failed';
  return verdict === 'problem' && hasFailed;
}

const ordersOf = ({ timeline }: ResourceDescription) => timeline.map(({ order }) => order);

function concerns(finding: Check, resource: ResourceDescription): boolean {
  const { a, b } = resource;
  // These two are about a whole offering, and name no resource.
  if (finding.code === 'points-elsewhere') return true;
  if (finding.code === 'orphans-not-checked') return !a;
  return isAbout(finding, [a?.uuid, b?.uuid, ...ordersOf(resource)]);
}

function isAbout(finding: Check, ids: (string | undefined)[]): boolean {
  const about = idsOf(finding);
  return ids.some((id) => id && about.includes(canonicalId(id)));
}

function sideOf(counterpart: Counterpart): ResourceSide {
  const { id, name, state, sourceUuid, endDate, limits, details } = counterpart;
  return { uuid: id, name, state, link: sourceUuid, end_date: endDate, limits, details };
}

/** The orders of both sides in the order of time. */
function timelineOf(onA: OrderRow[], onB: CounterpartOrder[]): TimelineEntry[] {
  const linkedFrom = new Map(onA.map((row) => [canonicalId(row.backend_id), row.uuid]));
  const entries = [
    ...onA.flatMap(({ uuid: id, created, modified = created, error_message, ...row }) => {
      const order = { ...row, id, createdAt: created, changedAt: modified, message: error_message };
      return entriesOf('A', order, canonicalId(row.backend_id) || undefined);
    }),
    ...onB.flatMap((order) =>
      entriesOf('B', order, linkedFrom.get(canonicalId(order.id)) ?? order.sourceOrderUuid),
    ),
  ];
  return entries.sort((one, other) => one.at.localeCompare(other.at));
}

/** Waldur keeps no earlier states of an order, so it gives two: when it was placed, and its last change. */
function entriesOf(
  side: 'A' | 'B',
  order: CounterpartOrder,
  counterpart?: string,
): TimelineEntry[] {
  const { id, type, state, createdAt, changedAt } = order;
  const entry = (at: number) => ({ at: new Date(at).toISOString(), side, order: id, type });
  const hasLimits = type !== 'Terminate' && Object.keys(order.limits).length > 0;
  return [
    {
      ...entry(createdAt),
      event: 'placed',
      limits: hasLimits ? order.limits : undefined,
      counterpart,
    },
    { ...entry(changedAt), event: state, message: firstLine(order.message ?? '') || undefined },
  ];
}
