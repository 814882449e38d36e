import type { Check } from '../waldur/checks.js';
import type { Resource } from './model.js';

/** What a backend's settings must fit. */
export interface Expectations {
  /** A's component types, with whether orders set a limit for them. */
  components: { type: string; isLimit: boolean }[];
  planNames: string[];
  /** The fields of A's order form. Undefined while A cannot be read. */
  orderOptions?: { name: string; isRequired: boolean }[] | undefined;
  syncsMembers: boolean;
}

export interface AuditScope {
  /** This offering's live resources that have a link. */
  resources: Resource[];
  /** The backend ids of the live resources of every configured offering. Undefined if one cannot be read. */
  knownIds: string[] | undefined;
  /** Orders that are still open on A, whose resources may not be linked yet. */
  openOrderUuids: string[];
  /** The UUIDs of this offering's terminated resources. It costs a list of them all. */
  terminatedUuids?(): Promise<Set<string>>;
}

/** For `diagnostics` and `status`. Neither may write. */
export interface InspectionBackend {
  diagnose?(expectations: Expectations): Promise<Check[]>;
  /** What the backend has that A does not, and the reverse. */
  audit?(scope: AuditScope): Promise<Check[]>;
}
