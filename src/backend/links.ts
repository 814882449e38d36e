import type { Limits, Resource } from './model.js';

/** The values of the settings that say how a backend counts usage, by their keys. */
export type Measure = Record<string, string | boolean>;

export interface MeasureSetting {
  /** Undefined if the config does not say. */
  configured: string | boolean | undefined;
  /** What a new resource then gets. */
  forNew: string | boolean;
  /** What one keeps whose record does not say either. */
  forOld: string | boolean;
}

/**
 * With this, the agent stores with each resource where its link was made and with which factors.
 * The backend promises in return to convert by `context.mappings`, apart from a create order.
 */
export interface LinkBackend {
  /** Where the config has counterparts kept, such as a server and an organisation. Customers see it. */
  location: Record<string, string>;
  /**
   * Reads a batch. The function that it returns gives the limits of a resource's counterpart, in the
   * backend's units, or undefined if the counterpart is not at this location.
   */
  locate(resources: Resource[]): Promise<(resource: Resource) => Limits | undefined>;
  /**
   * Whether the location has a trace of any of these, such as a counterpart or its project. A backend
   * that has only one location leaves this out, and no work is then held.
   */
  recognises?(resources: Resource[]): Promise<boolean>;
  /** Whether what `locate` gave are the resource's limits, if the config's factors alone cannot tell. */
  limitsAgree?(onBackend: Limits, resource: Resource): boolean;
  /** Settings that each resource keeps as it keeps its factors, by their keys in `backend_settings`. */
  measure?: Record<string, MeasureSetting>;
}
