import type { Charge, ChargeKind } from '../waldur/charges.js';
import type { Resource } from './model.js';

/** A billing month, as `YYYY-MM`. */
export type Month = string;

/** Decimal amounts by component type, in A's units. A type with no record is left out. */
export type Amounts = Record<string, string>;

/** A total as the backend counts it, before it is converted. */
export interface OwnUsage {
  /** The backend's component. */
  type: string;
  amount: string;
  /** What to call the amount, if the type does not say. */
  unit?: string;
}

export interface ResourceUsage {
  totals: Amounts;
  /** By the username that the backend knows them by. */
  users: Map<string, Amounts>;
  /**
   * Set if the backend may have more usage than it lists. Figures that it leaves out then stay on
   * A, instead of falling to 0.
   */
  isPartial?: boolean;
  /** Set if the figures that are listed may be too low. They then raise A's, and never lower them. */
  isLowerBound?: boolean;
  /** What `totals` were converted from. Only a statement shows it. */
  inOwnUnits?: OwnUsage[];
  /** The components whose figure may lack a part. A lower figure for one of them is held back. */
  incomplete?: string[];
}

export interface UsageQuery {
  month: Month;
  resources: Resource[];
  /** The component types that A takes usage for. */
  components: string[];
  /** A statement wants `inOwnUnits`, and has no use for `users`. */
  isForStatement?: boolean;
  /** Set when a figure has fallen, and this reading is to confirm that. It must not come from a cache. */
  isSecondReading?: boolean;
}

/** Undefined for a resource that the backend does not have. Throws for one that it cannot read now. */
export type UsageReading = (resource: Resource) => ResourceUsage | undefined;

export interface UsageBackend {
  /** Reads a month for many resources at once. Throws rather than answer from a partial read. */
  read(query: UsageQuery): Promise<UsageReading>;
  /**
   * The `totals` that `read` would give, for a backend where they cost far less than users' shares.
   * They only say which resources to `read`, so answer undefined wherever in doubt.
   */
  readTotals?(query: UsageQuery): Promise<(resource: Resource) => Amounts | undefined>;
}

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
