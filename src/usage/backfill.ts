import { carriedOutOf } from '../backend/books.js';
import { sameId } from '../backend/ids.js';
import type { Resource } from '../backend/model.js';
import type { Month } from '../backend/usage.js';
import type { OfferingContext } from '../offering/context.js';
import { listLinkedResources, toResource } from '../offering/resources.js';
import { SECOND, sleep } from '../runtime/clock.js';
import { groupBy } from '../runtime/collections.js';
import { ExplainedError } from '../runtime/errors.js';
import { usageInvoicedBy } from './components.js';
import { readInvoices } from './invoices.js';
import type { Comparison, ReaderOptions } from './month-reader.js';
import { MonthSync } from './month-sync.js';
import type { ResourceMonth } from './plan-periods.js';
import { reportedRow, takesUsage } from './reported-resources.js';
import type { Standing } from './standing.js';
import { usageFindings } from './wording.js';

interface Backfill extends Omit<ReaderOptions, 'occasion'> {
  months: Month[];
  /** Only the resources with these links; all if empty. */
  backendIds: string[];
  onProgress(monthsDone: number): void;
}

/** A billed figure of a past month that a load has put on A, or found there. */
type Figure = Pick<Standing, 'component' | 'total' | 'invoice'> & { where: ResourceMonth };

/** The newest Waldur invoices in the background, so a difference is looked at once more. */
const LOOK_AGAIN_MS = 5 * SECOND;

/** Reports a range of past months. Returns how many things went wrong; each is in the log. */
export async function backfillUsage(context: OfferingContext, backfill: Backfill): Promise<number> {
  const { backendIds, months } = backfill;
  let problems = 0;
  const fail = (error: unknown, resource: string | undefined, month?: Month) => {
    context.findings.mention({
      code: 'step-failed',
      subject: 'Usage was not loaded',
      error,
      about: resource ? [resource] : [],
      fields: { month, resource },
      level: 'error',
    });
    problems++;
  };
  const rows = await listLinkedResources(context, reportedRow, {
    includesTerminated: true,
    onUnreadable: (uuid, error) => fail(error, uuid),
  });
  const all = rows.filter(takesUsage).map(toResource);
  if (all.length < rows.length && backendIds.length === 0) {
    const resources = rows.length - all.length;
    context.findings.mention({
      code: 'usage-wrong-state',
      subject: 'Resources are skipped, as A takes no usage in their state',
      fields: { resources },
    });
  }
  const unknown = backendIds.filter((id) => !all.some(({ backendId }) => sameId(backendId, id)));
  if (unknown.length > 0) {
    throw new ExplainedError(
      `No resource that takes usage has the backend id ${unknown.join(', ')}. Check --resource-backend-id.`,
    );
  }
  const resources = all.filter(
    ({ backendId }) => backendIds.length === 0 || backendIds.some((id) => sameId(backendId, id)),
  );

  const sync = new MonthSync(context, { ...backfill, occasion: 'command' });
  const loaded: Figure[] = [];
  const mayWrite = ({ where, standings }: Comparison) => {
    for (const { component, total, invoice } of standings)
      if (invoice) loaded.push({ where, component, total, invoice });
    return true;
  };
  for (const [index, month] of months.entries()) {
    const guard = ({ uuid }: Resource, work: () => Promise<void>) =>
      work().catch((error: unknown) => fail(error, uuid, month));
    backfill.onProgress(index);
    await sync.run(month, resources, { guard, mayWrite }).then(
      ({ refused }) => (problems += refused),
      (error: unknown) => fail(error, undefined, month),
    );
  }
  backfill.onProgress(months.length);
  return problems + (context.gate.isDryRun ? 0 : await countUninvoiced(context, loaded));
}

/** Logs each figure that A has stored without invoicing it. */
async function countUninvoiced(context: OfferingContext, figures: Figure[]): Promise<number> {
  const { clock, findings } = context;
  let differing = await uninvoicedAmong(context, figures);
  if (differing.length > 0) {
    await sleep(clock, LOOK_AGAIN_MS);
    differing = await uninvoicedAmong(context, differing);
  }
  for (const { where, component, total, invoice, invoiced } of differing) {
    const carried = carriedOutOf(invoice?.entry);
    const elsewhere = carried.isZero()
      ? ''
      : ` The agent has carried ${carried.toFixed(2)} to a later month, and takes that back if this invoice is corrected.`;
    findings.mention({
      ...usageFindings.invoiceDiffers(where, component.type, total.minus(invoiced)),
      text: `"${where.resource.name}" used ${total.toFixed(2)}, and A invoices ${invoiced.toFixed(2)}.${elsewhere}`,
      cure: "If the invoice is final, have A's staff run rebill_historical_usage for the month, with --resource for this one.",
      level: 'error',
    });
  }
  return differing.length;
}

async function uninvoicedAmong(context: OfferingContext, figures: Figure[]) {
  const differing = [];
  for (const [month, group] of groupBy(figures, ({ where }) => where.month)) {
    const resources = group.map(({ where }) => where.resource);
    const itemsOf = await readInvoices(context, month, resources);
    if (!itemsOf)
      context.findings.report({
        code: 'step-off',
        subject: 'Comparing with invoices is off',
        text: 'This token cannot read the invoices on A, so what was loaded may not be invoiced.',
      });
    for (const figure of group) {
      const invoiced =
        itemsOf && usageInvoicedBy(itemsOf(figure.where.resource.uuid), figure.component);
      if (typeof invoiced === 'object' && !invoiced.equals(figure.total))
        differing.push({ ...figure, invoiced });
    }
  }
  return differing;
}
