import type { Limits, Resource } from './model.js';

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
  /** Whether the location has a trace of any of these, such as a counterpart or its project. */
  recognises(resources: Resource[]): Promise<boolean>;
}
