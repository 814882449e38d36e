/** Amounts by component type, in A's units. */
export type Limits = Record<string, number>;

/** A project on A. UUIDs are 32 hex digits throughout. */
export interface Project {
  uuid: string;
  customerUuid: string;
  name: string;
  description: string;
  /** `YYYY-MM-DD` */
  endDate: string | null;
  /** How many days A lets it live on after its end date. Undefined if A does not tell. */
  graceDays?: number | undefined;
  /** These three are undefined if A does not show them. */
  slug?: string | undefined;
  customerSlug?: string | undefined;
  customerName?: string | undefined;
}

/** A resource on A. */
export interface Resource {
  uuid: string;
  name: string;
  slug: string;
  /** The backend's own id for it; empty until it is linked. */
  backendId: string;
  limits: Limits;
  attributes: Record<string, unknown>;
  /** Given to the `details` capability, since A may change them without an order. */
  options?: Record<string, unknown> | undefined;
  endDate: string | null;
  /** Its `backend_metadata` on A. */
  metadata?: Record<string, unknown> | undefined;
  project: Project;
  /** When it was ordered or imported, in milliseconds since the epoch. */
  createdAt?: number | undefined;
  /** As A spells it, such as `OK` or `Terminating`. It may be as old as the pass. */
  state?: string | undefined;
  /** Given to the `usage` capability. */
  planUuid?: string | undefined;
  /** Set if the project's members are to have no access to it. */
  isRestricted?: boolean | undefined;
  /** These two are given to the `details` capability, unless A hides them. */
  isPaused?: boolean | undefined;
  isDownscaled?: boolean | undefined;
}
