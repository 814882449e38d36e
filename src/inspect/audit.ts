// What `status` finds by comparing the two sides' lists: open orders, links and expiry.

import { canonicalId } from '../backend/ids.js';
import type { InspectionBackend } from '../backend/inspection.js';
import type { OrderTracking } from '../backend/orders.js';
import type { Backend } from '../backend/plugin.js';
import type { OfferingContext } from '../offering/context.js';
import { isFailedCreation, SourceOrders } from '../offering/orders.js';
import { withOpenOrders } from '../offering/resource-details.js';
import {
  getResource,
  isSteady,
  listLiveResources,
  resourceRow,
  toResource,
  type ResourceRow,
} from '../offering/resources.js';
import { confirmOffering } from '../offering/verification.js';
import type { FindingCode } from '../report/codes.js';
import { check, note, problem, type Check } from '../report/finding.js';
import { countOf, firstLine } from '../report/wording.js';
import { HOUR, MINUTE } from '../runtime/clock.js';
import { groupBy } from '../runtime/collections.js';
import { eachAtOnce } from '../runtime/each.js';
import { messageOf } from '../runtime/errors.js';
import type { Waiting } from '../runtime/outcome.js';
import { checking, checkUserActions, failedCheck, unreadableRow } from '../waldur/checks.js';
import { listOpenOrders, listTerminatedUuids, type OpenOrderRow } from './overview.js';
import { checkRecords } from './records.js';

export interface Holdings {
  resources: ResourceRow[];
  orders: OpenOrderRow[];
  /** The rows that are missing from those two. */
  unreadable: Check[];
}

export interface AuditParts {
  context: OfferingContext;
  backends: Backend[];
  tracking: OrderTracking | undefined;
  /** Why an order that has no link cannot be forwarded. */
  obstacleFor: (orderUuid: string) => Promise<Waiting | undefined>;
  orderPeriodMs: number;
}

const DAY = 24 * HOUR;
const EXPIRY_NOTED_DAYS = 30;
const EXPIRY_URGENT_DAYS = 14;

/** The backend whose side reports show. Without a `label`, they call it B. */
export function inspectionOf(backends: Backend[]): InspectionBackend | undefined {
  return backends.find(({ inspection }) => inspection)?.inspection;
}

/**
 * An order may end between the two reads. With the orders read first, it is then either in their list
 * or has its link in the second, so its counterpart is never taken for an orphan.
 */
export async function readHoldings(context: OfferingContext): Promise<Holdings> {
  await confirmOffering(context);
  const unreadable: Check[] = [];
  const onUnreadable = (uuid: string, error: Error) =>
    unreadable.push(unreadableRow('A', uuid, error));
  const orders = await listOpenOrders(context, onUnreadable);
  return { orders, resources: await listLiveResources(context, onUnreadable), unreadable };
}

/** Offerings may share a backend, so `all` holds what every configured one has on A, if that is known. */
export async function auditOffering(
  parts: AuditParts,
  own: Holdings,
  all: Holdings[] | undefined,
): Promise<Check[]> {
  const { context, backends } = parts;
  const scope = {
    resources: own.resources.filter((row) => row.backend_id !== '').map(toResource),
    knownIds: all?.every(({ unreadable }) => unreadable.length === 0)
      ? all.flatMap(({ resources }) => resources.map((row) => row.backend_id))
      : undefined,
    openOrderUuids: (all ?? [own]).flatMap(({ orders }) => orders.map(({ uuid }) => uuid)),
    terminatedUuids: () => listTerminatedUuids(context),
  };
  const checks = await Promise.all([
    checkOpenOrders(parts, own.orders),
    // The backend's findings come first, as its account of a failed creation is first-hand.
    ...backends.map(({ inspection }) =>
      checking('step-failed', 'Backend', async () => (await inspection?.audit?.(scope)) ?? []),
    ),
    checkSource(parts, own),
  ]);
  return checks.flat();
}

/** All that can be said without the backend. */
export async function auditSourceAlone(parts: AuditParts, own: Holdings): Promise<Check[]> {
  const text = `Nothing was compared with the backend. A has ${countOf(own.resources.length, 'resource')} and ${countOf(own.orders.length, 'open order')}.`;
  return [note('no-answer', 'Not compared', text), ...(await checkSource(parts, own))];
}

async function checkSource({ context, backends }: AuditParts, { resources, unreadable }: Holdings) {
  const backend = inspectionOf(backends)?.label;
  const [creations, stuck, actions] = await Promise.all([
    checking('creation-failed', 'Creation failed', () =>
      checkCreations(context, resources, backend),
    ),
    checking('stuck-resource', 'Stuck resource', () => checkStuck(context, resources)),
    checkUserActions(context.source),
  ]);
  return [
    ...unreadable,
    ...creations,
    ...checkLinks(resources, backend),
    ...checkRecords(context, resources),
    ...resources.flatMap((row) => checkExpiry(row, context.clock.now())),
    ...stuck,
    ...actions,
  ];
}

const label = ({ name, uuid }: ResourceRow) => `"${name}" (${uuid})`;

/** A resource is erred, and billed, after its create order has failed. Its order says why. */
async function checkCreations(
  context: OfferingContext,
  rows: ResourceRow[],
  backend = 'B',
): Promise<Check[]> {
  const orders = new SourceOrders(context, undefined);
  const checks: Check[] = [];
  const erred = rows.filter(({ state }) => state === 'Erred');
  await eachAtOnce(erred.entries(), { workers: context.workers }, async ([index, row]) => {
    const order = (await orders.listOfResource(row.uuid)).find(isFailedCreation);
    if (!order) return;
    const text = `${label(row)} is erred on A, as its create order ${order.uuid} failed. ${firstLine(order.error_message ?? '')}`;
    const cure = `See with \`waldur-site-agent describe\` whether ${backend} has made it after all. If not, terminate it on A, which bills it until then.`;
    const about = [row.uuid, order.uuid];
    checks[index] = { ...problem('creation-failed', 'Creation failed', text.trim(), cure), about };
  });
  return checks.flat();
}

function checkLinks(rows: ResourceRow[], backend: string | undefined): Check[] {
  const unlinked = rows
    .filter((row) => row.backend_id === '' && row.state !== 'Creating')
    .map((row) => ({
      ...problem(
        'unlinked',
        'Unlinked resource',
        `${label(row)} is ${row.state} on A, and has no counterpart.`,
        backend
          ? `If ${backend} has it, make its id there the resource's backend_id on A. Otherwise terminate it and order again.`
          : 'If B has it, tie the two with `waldur-site-agent link`. Otherwise terminate it and order again.',
      ),
      about: [row.uuid],
    }));
  const shared = [...groupBy(rows, (row) => canonicalId(row.backend_id))]
    .filter(([id, group]) => id !== '' && group.length > 1)
    .map(([id, group]) => ({
      ...problem(
        'duplicate-link',
        'Duplicate link',
        `${group.map(label).join(' and ')} are linked to ${id}, which only one of them can have.`,
        backend
          ? 'Clear the backend_id of all but one on A, and check their invoices.'
          : 'See with `waldur-site-agent describe` which of them B made it for, and terminate the other on A, which leaves B as it is.',
      ),
      about: [id, ...group.map(({ uuid }) => uuid)],
    }));
  return [...unlinked, ...shared];
}

/** When a customer deletes a pending order, Waldur leaves its resource in the state that the order gave it. */
async function checkStuck(context: OfferingContext, rows: ResourceRow[]): Promise<Check[]> {
  const busy = rows.filter((row) => !isSteady(row));
  const ordered = await withOpenOrders(
    context,
    busy.map(({ uuid }) => uuid),
  );
  const checks: Check[] = [];
  for (const row of busy.filter(({ uuid }) => !ordered.has(uuid))) {
    // Its order may have ended since the list was read.
    if ((await getResource(context, row.uuid, resourceRow)).state !== row.state) continue;
    const text = `${label(row)} is ${row.state} on A, and has no open order that could end that.`;
    const cure = row.backend_id
      ? 'Mark it as OK on A.'
      : 'Mark it as erred on A, and then terminate it.';
    checks.push({ ...problem('stuck-resource', 'Stuck resource', text, cure), about: [row.uuid] });
  }
  return checks;
}

function checkExpiry(row: ResourceRow, now: number): Check[] {
  const [date] = [row.end_date, row.project_effective_end_date ?? row.project_end_date]
    .filter((each) => each !== null)
    .sort();
  const days = date ? (Date.parse(date) - now) / DAY : Infinity;
  if (!date || days > EXPIRY_NOTED_DAYS) return [];
  const text = `${label(row)} expires on ${date}${date === row.end_date ? '' : ', with its project'}.`;
  const cure = 'Extend the end date on A, or let it be terminated.';
  const found = (days <= EXPIRY_URGENT_DAYS ? problem : note)('expiry', 'Expiry', text, cure);
  return [{ ...found, about: [row.uuid] }];
}

interface Wait {
  code: FindingCode;
  whom: string;
  patienceMs: number;
  /** When the wait began, if not with the order's last change on A. */
  since?: number | undefined;
  cure: string;
  cause?: string;
  /** Set if it may come from the state of the resource's counterpart. */
  isAboutResource?: boolean;
}

const PATIENCE_WITH_PEOPLE_MS = DAY;
// The words of a refusal are stored on neither side, so only the running agent's log has them.
const UNPLACED =
  'the backend to take it. The agent has claimed it, and the backend may be refusing it';
const UNPLACED_CURE =
  'Look for "Order waits for an operator" in the log, which quotes the refusal. If it is not there, check that an agent is running.';

const WAITS_ON_A: Record<string, Wait> = {
  'pending-consumer': {
    code: 'order-waits-on-a',
    whom: "the consumer's approval on A",
    patienceMs: PATIENCE_WITH_PEOPLE_MS,
    cure: 'Ask the consumer to approve or cancel it.',
  },
  'pending-project': {
    code: 'order-waits-on-a',
    whom: 'its project to start',
    patienceMs: Infinity,
    cure: '',
  },
  'pending-start-date': {
    code: 'order-waits-on-a',
    whom: 'its start date',
    patienceMs: Infinity,
    cure: '',
  },
};

const onOperator = ({ reason, cure = '' }: Waiting): Wait => ({
  code: 'order-needs-operator',
  whom: `an operator. ${reason.replace(/\.$/, '')}`,
  patienceMs: -Infinity,
  cure,
  cause: reason,
  isAboutResource: true,
});

/** Says of each open order how old it is and whom it waits for. */
async function checkOpenOrders(
  { context, tracking, obstacleFor, orderPeriodMs }: AuditParts,
  rows: OpenOrderRow[],
): Promise<Check[]> {
  const onAgent = (whom: string): Wait => ({
    code: 'order-waits-for-agent',
    whom,
    patienceMs: 2 * orderPeriodMs + (tracking?.settleMs ?? 0),
    cure: 'Check that an agent is running for this offering, and look for the order in its log.',
  });

  async function waitOf({ uuid, state, backend_id }: OpenOrderRow): Promise<Wait> {
    // A pending order's backend_id may be another system's.
    const isLinked =
      state === 'executing' && backend_id && tracking?.isOrderId?.(backend_id) !== false;
    if (!tracking || !isLinked) {
      const obstacle = WAITS_ON_A[state] ? undefined : await obstacleFor(uuid);
      if (obstacle) return onOperator(obstacle);
      if (state === 'executing')
        return { ...onAgent(UNPLACED), code: 'order-not-placed', cure: UNPLACED_CURE };
      return WAITS_ON_A[state] ?? onAgent('the agent to forward it');
    }
    const progress = await tracking.progress(backend_id);
    if (progress.status === 'waiting' && progress.cure) return onOperator(progress);
    if (progress.status !== 'waiting') {
      // The first line of a failure says what happened, and the rest is advice for the customer.
      const how = progress.status === 'failed' ? `. ${firstLine(progress.reason)}` : '';
      return {
        ...onAgent(`the agent to end it, as its counterpart has ended${how.replace(/\.$/, '')}`),
        since: await tracking.endedAt?.(backend_id),
        isAboutResource: true,
      };
    }
    return {
      code: 'order-waits-for-backend',
      whom: `the backend. ${progress.reason} (${backend_id})`,
      patienceMs: PATIENCE_WITH_PEOPLE_MS,
      cure: "Ask the backend's operator to decide on it, or give it up with `waldur-site-agent abandon`.",
    };
  }

  async function checkOrder(row: OpenOrderRow): Promise<Check> {
    const now = context.clock.now();
    const order = `${row.type} order ${row.uuid} for "${row.resource_name ?? ''}" is ${ageOf(now - row.created)} old`;
    try {
      const { code, whom, cure, cause, since = row.modified, ...wait } = await waitOf(row);
      const text = `${order}, and waits for ${whom}.`;
      const about = wait.isAboutResource ? [row.uuid, row.marketplace_resource_uuid] : [row.uuid];
      return now - since >= wait.patienceMs
        ? { ...problem(code, 'Open order', text, cure), about, cause }
        : { ...note(code, 'Open order', text), about };
    } catch (error) {
      const text = `${order}, and waits for the backend, which cannot tell of it. ${messageOf(error)}`;
      return { ...failedCheck('step-failed', 'Open order', error, text), about: [row.uuid] };
    }
  }

  const checks: Check[] = [];
  await eachAtOnce(rows.entries(), { workers: context.workers }, async ([index, row]) => {
    checks[index] = await checkOrder(row);
  });
  return checks.length > 0 ? checks : [check.ok('Orders', 'None is open.')];
}

function ageOf(ms: number): string {
  if (ms >= 2 * DAY) return `${Math.floor(ms / DAY)} days`;
  return ms >= 2 * HOUR
    ? `${Math.floor(ms / HOUR)} hours`
    : `${Math.max(0, Math.floor(ms / MINUTE))} min`;
}
