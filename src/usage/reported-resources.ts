/** A's resources as the usage pass reads them, and what it does where their state takes no usage. */
import type { z } from 'zod';
import type { Resource } from '../backend/model.js';
import type { OfferingContext } from '../offering/context.js';
import { isFailedCreation, SourceOrders } from '../offering/orders.js';
import { ResourceWrites } from '../offering/resource-writes.js';
import { AS_HINTS, listResourceRows } from '../offering/resources.js';
import { getResource, isLinked, plannedRow, toResource } from '../offering/resources.js';
import { field } from '../waldur/values.js';
import { writesTotal, type ComponentChange } from './compare.js';
import type { ResourceMonth } from './plan-periods.js';

export const reportedRow = plannedRow.extend({ error_message: field.text.optional() });

const endedRow = reportedRow.extend({ modified: field.instant });

export type ReportedRow = z.output<typeof reportedRow>;

/** An erred resource may be made to take usage, and a terminated one still takes users' shares. */
export function reportable(rows: ReportedRow[]): Resource[] {
  return rows.filter(({ state }) => state !== 'Creating').map(toResource);
}

/** A takes no usage for a resource in any other state. */
export function takesUsage({ state }: ReportedRow): boolean {
  return state === 'OK' || state === 'Updating' || state === 'Terminating';
}

/** The linked resources that have been terminated since then. */
export async function listTerminatedSince(context: OfferingContext, since: number) {
  const modified = new Date(since).toISOString();
  const filter = { offering_uuid: context.offeringUuid, state: ['Terminated'], modified } as const;
  const rows = await listResourceRows(context.source, filter, endedRow, AS_HINTS);
  return rows.filter((row) => isLinked(context, row) && row.modified >= since);
}

/** Whether A takes these changes in the resource's state. An erred state that the agent caused is lifted. */
export async function makeWritable(
  context: OfferingContext,
  { resource, month }: ResourceMonth,
  changes: ComponentChange[],
): Promise<boolean> {
  const { uuid, name, state } = resource;
  if (state !== 'Erred' && state !== 'Terminated') return true;
  // Users' shares alone are not billed, and not worth a change of state that the customer sees.
  if (!changes.some(writesTotal)) return state === 'Terminated';
  const wrongState = { code: 'usage-wrong-state' as const, about: [uuid], part: month };
  if (state === 'Terminated') {
    context.findings.report({
      ...wrongState,
      subject: 'Usage of a terminated resource is not reported',
      text: `Resource ${uuid} ("${name}") has other usage on the backend, and A no longer takes any.`,
      cure: "Correct the resource's invoice on A.",
    });
    return false;
  }
  const row = await getResource(context, uuid, reportedRow);
  if (row.state !== 'Erred') return true;
  if (await isErredByAgent(context, row)) {
    await liftErred(context, row);
    return true;
  }
  context.findings.report({
    ...wrongState,
    subject: 'Usage waits, as A takes none for an erred resource',
    cure: 'Mark it as OK on A once that is true. Its usage is also reported before it ends.',
    fields: { resource: uuid, name: row.name },
  });
  return false;
}

/** If its counterpart is still erred, the membership pass marks it again. */
export async function liftErred(context: OfferingContext, row: ReportedRow): Promise<void> {
  const reason = 'It has usage to report, and A takes none for an erred resource.';
  await new ResourceWrites(context, row).recovered(reason).apply();
}

/** The agent errs a resource by failing its order, or with a message that names its counterpart. */
async function isErredByAgent(context: OfferingContext, row: ReportedRow): Promise<boolean> {
  const { uuid, backend_id, error_message = '' } = row;
  const orders = await new SourceOrders(context, undefined).listOfResource(uuid);
  // Marking the resource of a failed create order as OK would skip its creation charges.
  if (orders.some(isFailedCreation)) return false;
  const lastEnded = orders.findLast(({ state }) => state === 'done' || state === 'erred');
  return lastEnded?.state === 'erred' || error_message.includes(backend_id);
}
