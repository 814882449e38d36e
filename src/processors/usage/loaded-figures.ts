import { carriedOutOf } from '../../backend/books.js';
import type { Resource } from '../../backend/model.js';
import type { Month } from '../../backend/usage.js';
import { groupBy } from '../../engine/collections.js';
import { SECOND, sleep } from '../../engine/clock.js';
import { usageInvoicedBy } from '../../source/usage/components.js';
import { readInvoices } from '../../source/usage/invoices.js';
import type { OfferingContext } from '../../source/offering-context.js';
import type { Comparison } from './month-reader.js';
import type { Standing } from './standing.js';

/** The newest Waldur invoices in the background, so a difference is looked at once more. */
const LOOK_AGAIN_MS = 5 * SECOND;

type Figure = Pick<Standing, 'component' | 'total' | 'invoice'> & {
  resource: Resource;
  month: Month;
};

/** The billed figures of past months that a load has put on A, or found there. */
export class LoadedFigures {
  readonly #context: OfferingContext;
  readonly #figures: Figure[] = [];

  constructor(context: OfferingContext) {
    this.#context = context;
  }

  add(resource: Resource, { facts: { month }, standings }: Comparison): void {
    for (const { component, total, invoice } of standings)
      if (invoice) this.#figures.push({ resource, month, component, total, invoice });
  }

  /** Logs each figure that A has stored without invoicing it. */
  async countUninvoiced(): Promise<number> {
    const { clock, findings } = this.#context;
    let differing = await this.#differing(this.#figures);
    if (differing.length > 0) {
      await sleep(clock, LOOK_AGAIN_MS);
      differing = await this.#differing(differing);
    }
    for (const { resource, month, component, total, invoice, invoiced } of differing) {
      const carried = carriedOutOf(invoice?.entry);
      const elsewhere = carried.isZero()
        ? ''
        : ` The agent has carried ${carried.toFixed(2)} to a later month, and takes that back if this invoice is corrected.`;
      findings.mention({
        code: 'invoice-differs',
        subject: 'The invoice differs from the usage',
        text: `"${resource.name}" used ${total.toFixed(2)}, and A invoices ${invoiced.toFixed(2)}.${elsewhere}`,
        cure: "If the invoice is final, have A's staff run rebill_historical_usage for the month, with --resource for this one.",
        fields: { resource: resource.uuid, month, component: component.type },
        level: 'error',
      });
    }
    return differing.length;
  }

  async #differing(figures: Figure[]) {
    const differing = [];
    for (const [month, group] of groupBy(figures, (figure) => figure.month)) {
      const resources = group.map(({ resource }) => resource);
      const itemsOf = await readInvoices(this.#context, month, resources);
      if (!itemsOf)
        this.#context.findings.report({
          code: 'step-off',
          subject: 'Comparing with invoices is off',
          text: 'This token cannot read the invoices on A, so what was loaded may not be invoiced.',
        });
      for (const figure of group) {
        const invoiced =
          itemsOf && usageInvoicedBy(itemsOf(figure.resource.uuid), figure.component);
        if (typeof invoiced === 'object' && !invoiced.equals(figure.total))
          differing.push({ ...figure, invoiced });
      }
    }
    return differing;
  }
}
