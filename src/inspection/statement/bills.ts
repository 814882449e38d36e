import { canonicalId } from '../../backend/ids.js';
import type { BackendInvoices, Bill } from '../../backend/invoices.js';
import { priceOf } from './lines.js';

const UNSEEN_ON_BACKEND =
  "The backend shows this token no invoice for the month, so its prices and the margin are not known, and limits are not compared. Its invoices are shown to the organisation's owners.";

/** Hands each of the backend's items to one resource only, so that the totals are the invoice's. */
export class Bills {
  readonly #invoices: BackendInvoices | undefined;
  readonly #unclaimed: Set<string>;
  #hasUnseen = false;

  constructor(invoices: BackendInvoices | undefined) {
    this.#invoices = invoices;
    this.#unclaimed = new Set(invoices?.billedIds.map(canonicalId));
  }

  get isOpen(): boolean {
    return this.#invoices?.isOpen ?? false;
  }

  has(backendId: string): boolean {
    return this.#unclaimed.has(canonicalId(backendId));
  }

  /** Includes the items of the counterparts that the resource had before. */
  claim(backendId: string, formerIds: string[]): Bill | undefined {
    const bill = this.#invoices?.billOf(backendId);
    this.#hasUnseen ||= this.#invoices !== undefined && !bill;
    const ids = [backendId, ...formerIds].filter((id) => this.#unclaimed.delete(canonicalId(id)));
    return bill && { kindOf: (type) => bill.kindOf(type), charges: this.#chargesOf(ids) };
  }

  #chargesOf(ids: string[]) {
    return ids.flatMap((id) => this.#invoices?.billOf(id)?.charges ?? []);
  }

  get notes(): string[] {
    const { size } = this.#unclaimed;
    const price = priceOf(this.#chargesOf([...this.#unclaimed])).toFixed(2);
    const unclaimed = `The backend also invoices ${price} for ${size} of its resources that this offering had no link to in that month. That is not in the totals.`;
    return [...(this.#hasUnseen ? [UNSEEN_ON_BACKEND] : []), ...(size > 0 ? [unclaimed] : [])];
  }
}
