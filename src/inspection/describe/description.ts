// Reads both sides of a subject. A part that cannot be read is left out, and named in `unread`.
import type { Counterpart } from '../../backend/inspection.js';
import type { Limits, Resource } from '../../backend/model.js';
import { peekRecord, type LinkRecord } from '../../backend/record.js';
import type { Combining, Factors } from '../../backend/components.js';
import type { Amounts, Month, UsageBackend } from '../../backend/usage.js';
import { lazy } from '../../engine/lazy.js';
import { listOrderHistory, type DescribedRow, type HistoryRow } from '../../source/overview.js';
import { isLive, toResource } from '../../source/resources.js';
import { SourceUsage } from '../../source/usage/source-usage.js';
import type { Check } from '../../report/finding.js';
import { failedCheck } from '../../waldur/checks.js';
import { gatherByCause } from '../causes.js';
import { membersOf, readTeam, type MemberRow } from './members.js';
import type { Searched, Subject } from './subject.js';
import { timelineOf, type TimelineEntry } from './timeline.js';
import {
  checkLimits,
  checkUsage,
  findingsAbout,
  isFailureToRead,
  type MonthOfUsage,
  type UsageRules,
} from './waits.js';

export interface DescribedOffering extends Searched, UsageRules {
  usage: UsageBackend | undefined;
  timeZone: string;
  /** Whether the backend knows people by their logins. */
  usesLogins: boolean;
  /** What `status` finds without running a pass. Of the open orders, it looks only at these. */
  audit(orderUuids: string[]): Promise<Check[]>;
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
  found: Pick<Subject, 'kind' | 'side' | 'uuid' | 'name'>;
  project: Sides<ProjectSide>;
  /** Each person's roles on either side. */
  members: MemberRow[];
  resources: ResourceDescription[];
  unread: Check[];
}

export class Describer {
  readonly #offering: DescribedOffering;
  readonly #months: Month[];
  readonly #onA: SourceUsage;
  readonly #components: () => ReturnType<SourceUsage['components']>;
  readonly #unread: Check[] = [];
  /** The backend's project, as the first counterpart that was read names it. */
  #projectId: string | undefined;

  constructor(offering: DescribedOffering, months: Month[]) {
    this.#offering = offering;
    this.#months = months;
    this.#onA = new SourceUsage(offering.context);
    this.#components = lazy(() => this.#onA.components([]));
  }

  /** `judges` are the offerings whose findings may concern the subject. */
  async describe(
    { kind, side, uuid, name, rows, unlinkedIds }: Subject,
    judges: DescribedOffering[],
  ): Promise<Description> {
    const resources: ResourceDescription[] = [];
    for (const row of rows) resources.push(await this.#pair(row));
    for (const id of unlinkedIds)
      if (!resources.some(({ b }) => b?.uuid === id)) resources.push(await this.#unlinked(id));
    if (kind === 'project' && side === 'B') this.#projectId = uuid;
    const { project, members } = await this.#project(rows.find(isLive) ?? rows[0]);

    const orderUuids = resources.flatMap(({ timeline }) => timeline.map(({ order }) => order));
    const audits = judges.map((each) => this.#attempt(() => each.audit(orderUuids)));
    const findings = (await Promise.all(audits)).flatMap((checks) => checks ?? []);
    this.#unread.push(...findings.filter(isFailureToRead));
    for (const resource of resources)
      resource.waits = gatherByCause([...findingsAbout(resource, findings), ...resource.waits]);
    return {
      offering: this.#offering.context.name,
      backend: this.#offering.inspection?.label,
      found: { kind, side, uuid, name },
      project,
      members,
      resources,
      unread: gatherByCause(this.#unread),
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

  async #pair(row: DescribedRow): Promise<ResourceDescription> {
    const { context } = this.#offering;
    const orders = await this.#attempt(() => listOrderHistory(context, row.uuid));
    const counterpart = await this.#attempt(() => this.#counterpartOf(row, orders ?? []));
    const resource = toResource(row);
    const record = peekRecord(resource);
    const mapping = record === 'unreadable' ? undefined : context.mappings.forLimits(resource);
    const conversion = mapping?.limitsToTarget(row.limits);
    const usage = await Promise.all(
      this.#months.map((month) => this.#usage(row, month, counterpart)),
    );

    const waits = [
      ...checkLimits(row, counterpart, mapping),
      ...checkUsage(row, usage, this.#offering),
    ];
    const { uuid, name, state, backend_id: link, end_date, limits, error_message } = row;
    return {
      a: {
        uuid,
        name,
        state,
        link,
        end_date,
        limits,
        error: state === 'Erred' ? error_message : undefined,
      },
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
      timeline: timelineOf(orders ?? [], counterpart?.orders ?? []),
      waits,
    };
  }

  /** A resource whose create order failed has lost its link, but that order still leads to the backend's. */
  async #counterpartOf(row: DescribedRow, orders: HistoryRow[]) {
    const { backend_id } = row;
    const { inspection } = this.#offering;
    const orderId = orders.find(({ type }) => type === 'Create')?.backend_id;
    const id = backend_id || (orderId && (await inspection?.find?.(orderId))?.[0]?.resourceIds[0]);
    return id ? this.#counterpart(id, toResource(row)) : null;
  }

  async #counterpart(id: string, resource?: Resource): Promise<Counterpart | null | undefined> {
    const { inspection } = this.#offering;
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
    row: DescribedRow,
    month: Month,
    counterpart: Counterpart | null | undefined,
  ): Promise<MonthOfUsage> {
    const resource = toResource(row);
    const readConverted = async (): Promise<Amounts | undefined> => {
      if (row.backend_id === '') return {};
      const components = (await this.#components()).map(({ type }) => type);
      const usageOf = await this.#offering.usage?.read({
        month,
        resources: [resource],
        components,
      });
      return usageOf && (usageOf(resource)?.totals ?? {});
    };
    const [a, converted] = await Promise.all([
      this.#attempt(async () => this.#onA.totalsOf(row.uuid, month, await this.#components())),
      this.#attempt(readConverted),
    ]);
    // Usage may outlive its counterpart, as jobs outlive an account.
    const hasNone =
      counterpart === null && Object.values(converted ?? {}).every((each) => Number(each) === 0);
    return { month, a, b: hasNone ? {} : counterpart?.usage?.[month], converted };
  }

  async #project(row: DescribedRow | undefined): Promise<Pick<Description, 'project' | 'members'>> {
    const { context, inspection, usesLogins } = this.#offering;
    const source = row && toResource(row).project;
    const wanted = this.#projectId ?? source;
    const [team, onB] = await Promise.all([
      row ? this.#attempt(() => readTeam(context, row, usesLogins)) : [],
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
      members: membersOf(team, onB === null ? [] : onB?.members, usesLogins),
    };
  }
}

function sideOf({
  id: uuid,
  name,
  state,
  sourceUuid: link,
  endDate: end_date,
  limits,
  details,
}: Counterpart): ResourceSide {
  return { uuid, name, state, link, end_date, limits, details };
}
