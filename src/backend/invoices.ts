import type { Charge, ChargeKind } from '../waldur/charges.js';
import type { Resource } from './model.js';
import type { Month } from './usage.js';

export type { Charge, ChargeKind };

/** What a backend invoices for one of its resources in one month. */
export interface Bill {
  charges: Charge[];
  /** How it charges for a component, also in a month that has no item for it. */
  kindOf(type: string): ChargeKind | undefined;
}

export interface BackendInvoices {
  /** Set while one of the invoices can still change. */
  isOpen: boolean;
  /** Undefined if the invoice that would have this resource cannot be seen. That is not an empty bill. */
  billOf(backendId: string): Bill | undefined;
  /** The backend's ids of the resources that have items, and that this offering could have ordered. */
  billedIds: string[];
}

/** For a backend that invoices the provider. Only `statement` uses it. */
export interface InvoiceBackend {
  /** Throws rather than answer from a partial read. */
  read(query: { month: Month; resources: Resource[] }): Promise<BackendInvoices>;
}
