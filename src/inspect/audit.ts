// What `status` finds by comparing the two sides' lists: links, failed creations and expiry.

import pMap from 'p-map';
import { canonicalId } from '../backend/ids.js';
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
import { note, problem, type Check } from '../report/finding.js';
import { countOf, firstLine, label } from '../report/wording.js';
import { DAY } from '../runtime/clock.js';
import { groupBy } from '../runtime/collections.js';
import { checking, checkUserActions, topic, unreadableRow } from '../waldur/checks.js';
import { inspectionOf, listOpenOrders, listTerminatedUuids } from './overview.js';
import type { Inspected, OpenOrderRow } from './overview.js';
import { checkRecords } from './records.js';

export interface Holdings {
  resources: ResourceRow[];
  orders: OpenOrderRow[];
  /** The rows that are missing from those two. */
  unreadable: Check[];
}

const CREATION = topic('creation-failed', 'Creation failed');
const STUCK = topic('stuck-resource', 'Stuck resource');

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
  served: Inspected,
  own: Holdings,
  all: Holdings[] | undefined,
): Promise<Check[]> {
  const { context, backends } = served;
  const scope = {
    resources: own.resources.filter((row) => row.backend_id !== '').map(toResource),
    knownIds: all?.every(({ unreadable }) => unreadable.length === 0)
      ? all.flatMap(({ resources }) => resources.map((row) => row.backend_id))
      : undefined,
    openOrderUuids: (all ?? [own]).flatMap(({ orders }) => orders.map(({ uuid }) => uuid)),
    terminatedUuids: () => listTerminatedUuids(context),
  };
  const checks = await Promise.all([
    // The backend's findings come first, as its account of a failed creation is first-hand.
    ...backends.map(({ inspection }) =>
      checking('step-failed', 'Backend', async () => (await inspection?.audit?.(scope)) ?? []),
    ),
    checkSource(served, own),
  ]);
  return checks.flat();
}

/** All that can be said without the backend. */
export async function auditSourceAlone(served: Inspected, own: Holdings): Promise<Check[]> {
  const text = `Nothing was compared with the backend. A has ${countOf(own.resources.length, 'resource')} and ${countOf(own.orders.length, 'open order')}.`;
  return [note('no-answer', 'Not compared', text), ...(await checkSource(served, own))];
}

async function checkSource(served: Inspected, { resources, unreadable }: Holdings) {
  const { context } = served;
  const backend = inspectionOf(served)?.label;
  const [creations, stuck, actions] = await Promise.all([
    CREATION.checking(() => checkCreations(context, resources, backend)),
    STUCK.checking(() => checkStuck(context, resources)),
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

/** A resource is erred, and billed, after its create order has failed. Its order says why. */
async function checkCreations(
  context: OfferingContext,
  rows: ResourceRow[],
  backend = 'B',
): Promise<Check[]> {
  const orders = new SourceOrders(context, undefined);
  async function checkCreation(row: ResourceRow): Promise<Check[]> {
    const order = (await orders.listOfResource(row.uuid)).find(isFailedCreation);
    if (!order) return [];
    const text = `${label(row)} is erred on A, as its create order ${order.uuid} failed. ${firstLine(order.error_message ?? '')}`;
    const cure = `See with \`waldur-site-agent describe\` whether ${backend} has made it after all. If not, terminate it on A, which bills it until then.`;
    const about = [row.uuid, order.uuid];
    return [{ ...CREATION.problem(text.trim(), cure), about }];
  }
  const erred = rows.filter(({ state }) => state === 'Erred');
  return (await pMap(erred, checkCreation, { concurrency: context.workers })).flat();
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
    checks.push({ ...STUCK.problem(text, cure), about: [row.uuid] });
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
