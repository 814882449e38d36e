// What `status` finds by comparing the two sides' lists: open orders, links and expiry.

import type { Backend } from '../backend/plugin.js';
import { countOf, firstLine } from '../changes/wording.js';
import { eachAtOnce } from '../engine/each.js';
import { isFailedCreation, SourceOrders } from '../source/orders.js';
import { HOUR } from '../engine/clock.js';
import { groupBy } from '../engine/collections.js';
import { note, problem, type Check } from '../report/finding.js';
import { checking, checkUserActions, unreadableRow } from '../waldur/checks.js';
import { canonicalId } from '../backend/ids.js';
import type { OfferingContext } from '../source/offering-context.js';
import {
  getResource,
  isSteady,
  listLiveResources,
  resourceRow,
  toResource,
  type ResourceRow,
} from '../source/resources.js';
import { confirmOffering } from '../source/verification.js';
import { listOpenOrders, listTerminatedUuids, type OpenOrderRow } from '../source/overview.js';
import { withOpenOrders } from '../source/resource-details.js';
import { labelOf } from './label.js';
import { checkRecords } from './records.js';
import { checkOpenOrders, type OrderInsight } from './open-orders.js';

export interface Holdings {
  resources: ResourceRow[];
  orders: OpenOrderRow[];
  /** The rows that are missing from those two. */
  unreadable: Check[];
}

export interface AuditParts extends OrderInsight {
  context: OfferingContext;
  backends: Backend[];
}

const DAY = 24 * HOUR;
const EXPIRY_NOTED_DAYS = 30;
const EXPIRY_URGENT_DAYS = 14;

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
  { context, backends, ...insight }: AuditParts,
  own: Holdings,
  all: Holdings[] | undefined,
): Promise<Check[]> {
  const scope = {
    resources: own.resources.filter((row) => row.backend_id !== '').map(toResource),
    knownIds: all?.every(({ unreadable }) => unreadable.length === 0)
      ? all.flatMap(({ resources }) => resources.map((row) => row.backend_id))
      : undefined,
    openOrderUuids: (all ?? [own]).flatMap(({ orders }) => orders.map(({ uuid }) => uuid)),
    terminatedUuids: () => listTerminatedUuids(context),
  };
  const checks = await Promise.all([
    checkOpenOrders(context, own.orders, insight),
    // The backend's findings come first, as its account of a failed creation is first-hand.
    ...backends.map(({ inspection }) =>
      checking('step-failed', 'Backend', async () => (await inspection?.audit?.(scope)) ?? []),
    ),
    checkResources(context, own, labelOf(backends)),
    checkUserActions(context.source),
  ]);
  return checks.flat();
}

/** All that can be said without the backend. */
export async function auditSourceAlone(
  context: OfferingContext,
  own: Holdings,
  backends: Backend[] = [],
): Promise<Check[]> {
  const text = `Nothing was compared with the backend. A has ${countOf(own.resources.length, 'resource')} and ${countOf(own.orders.length, 'open order')}.`;
  return [
    note('no-answer', 'Not compared', text),
    ...(await checkResources(context, own, labelOf(backends))),
    ...(await checkUserActions(context.source)),
  ];
}

async function checkResources(
  context: OfferingContext,
  { resources, unreadable }: Holdings,
  backend: string | undefined,
) {
  const [creations, stuck] = await Promise.all([
    checking('creation-failed', 'Creation failed', () =>
      checkCreations(context, resources, backend),
    ),
    checking('stuck-resource', 'Stuck resource', () => checkStuck(context, resources)),
  ]);
  return [
    ...unreadable,
    ...creations,
    ...checkLinks(resources, backend),
    ...checkRecords(context, resources),
    ...resources.flatMap((row) => checkExpiry(row, context.clock.now())),
    ...stuck,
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
    checks[index] = problem('creation-failed', 'Creation failed', text.trim(), cure);
  });
  return checks.flat();
}

function checkLinks(rows: ResourceRow[], backend: string | undefined): Check[] {
  const unlinked = rows
    .filter((row) => row.backend_id === '' && row.state !== 'Creating')
    .map((row) =>
      problem(
        'unlinked',
        'Unlinked resource',
        `${label(row)} is ${row.state} on A, and has no counterpart.`,
        backend
          ? `If ${backend} has it, make its id there the resource's backend_id on A. Otherwise terminate it and order again.`
          : 'If B has it, tie the two with `waldur-site-agent link`. Otherwise terminate it and order again.',
      ),
    );
  const shared = [...groupBy(rows, (row) => canonicalId(row.backend_id))]
    .filter(([id, group]) => id !== '' && group.length > 1)
    .map(([id, group]) =>
      problem(
        'duplicate-link',
        'Duplicate link',
        `${group.map(label).join(' and ')} are linked to ${id}, which only one of them can have.`,
        backend
          ? 'Clear the backend_id of all but one on A, and check their invoices.'
          : 'See with `waldur-site-agent describe` which of them B made it for, and terminate the other on A, which leaves B as it is.',
      ),
    );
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
    checks.push(problem('stuck-resource', 'Stuck resource', text, cure));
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
  return [(days <= EXPIRY_URGENT_DAYS ? problem : note)('expiry', 'Expiry', text, cure)];
}
