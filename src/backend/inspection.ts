import type { Check } from '../report/finding.js';
import type { Billing } from './billing.js';
import type { Limits, Project, Resource } from './model.js';
import type { Amounts, Month } from './usage.js';

/** What a backend's settings must fit. */
export interface Expectations {
  /** A's component types, with whether orders set a limit for them. */
  components: { type: string; isLimit: boolean }[];
  planNames: string[];
  /** How A bills a component under one of those plans. Undefined while A cannot be read. */
  billingOf?: ((planName: string, type: string) => Billing | undefined) | undefined;
  /** The fields of A's order form. Undefined while A cannot be read. */
  orderOptions?: { name: string; isRequired: boolean }[] | undefined;
  syncsMembers: boolean;
  /** The offering's own `backend_id` on A. Undefined if A does not tell. */
  offeringBackendId?: string | undefined;
}

export interface AuditScope {
  /** This offering's live resources that have a link. */
  resources: Resource[];
  /** The backend ids of the live resources of every configured offering. Undefined if one cannot be read. */
  knownIds: string[] | undefined;
  /** Orders that are still open on A, whose resources may not be linked yet. */
  openOrderUuids: string[];
  /** The UUIDs of this offering's terminated resources. It costs a list of them all. */
  terminatedUuids(): Promise<Set<string>>;
}

/** Something on the backend that a name or an id stands for. */
export interface BackendMatch {
  kind: 'resource' | 'order' | 'project';
  id: string;
  name: string;
  /** The backend's resources that it is about: the resource itself, the order's, or the project's. */
  resourceIds: string[];
  /** The UUID of the resource or the project on A that it was made for, if it tells. */
  sourceUuid?: string | undefined;
}

export interface CounterpartOrder {
  id: string;
  type: string;
  state: string;
  /** Milliseconds since the epoch. */
  createdAt: number;
  changedAt: number;
  limits: Limits;
  /** The order on A that it was placed for, if it tells. */
  sourceOrderUuid?: string | undefined;
  /** Why it ended badly. */
  message?: string | undefined;
}

/** What the backend has of one resource. Amounts are in the backend's own components. */
export interface Counterpart {
  id: string;
  name: string;
  state: string;
  limits: Limits;
  /** What A's limits call for, where that takes more than the factors, as a prepaid term does. */
  orderedLimits?: Limits | undefined;
  /** Further rows to show, by their labels. */
  details?: Record<string, string> | undefined;
  endDate?: string | null | undefined;
  projectId?: string | undefined;
  /** The UUID of the resource on A that it was made for, if it tells. */
  sourceUuid?: string | undefined;
  usage?: Record<Month, Amounts>;
  orders?: CounterpartOrder[];
}

export interface CounterpartProject {
  id: string;
  name: string;
  /** What ties it to a project on A. */
  link?: string | undefined;
  endDate?: string | null | undefined;
  /**
   * Give an email address only if the backend matches people by it. It is never shown. With
   * `needsLogins`, a username is a login.
   */
  members: { username: string; email?: string | undefined; role: string }[];
}

/** For `diagnostics`, `status` and `describe`. None of them may write. */
export interface InspectionBackend {
  /** What reports call the backend's side, if that is no Waldur and so should not be called B. */
  label?: string;
  diagnose?(expectations: Expectations): Promise<Check[]>;
  /** What the backend has that A does not, and the reverse. */
  audit?(scope: AuditScope): Promise<Check[]>;
  /** For `describe`, when A knows nothing by that name or id. */
  find?(nameOrId: string): Promise<BackendMatch[]>;
  /** Undefined only if the backend is proved not to have it. `resource` is what A links to it. */
  describe?(
    resourceId: string,
    months: Month[],
    resource?: Resource,
  ): Promise<Counterpart | undefined>;
  /** Takes the backend's id of a project, or the project on A whose counterpart is wanted. */
  describeProject?(project: string | Project): Promise<CounterpartProject | undefined>;
}
