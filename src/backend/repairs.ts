// The `repairs` capability: what the commands `link` and `abandon` need of a backend. Each refusal
// is a `blocked` outcome, whose reason and cure the operator is shown. The agent also withdraws the
// counterpart of an order that somebody has ended on A.
import type { Done, Waiting } from '../runtime/outcome.js';
import type { Resource } from './model.js';
import type { Order } from './orders.js';

/** A resource that the backend has, whoever made it. */
export interface ExistingResource {
  /** Spelled as A is to store it. */
  backendId: string;
  name: string;
  /** What tells it from others of its name, such as its state and its project. */
  details: string;
}

export interface PreparedLink {
  status: 'ready';
  /** Whether the resource's present `backendId` is a link, whose counterpart has ended or is gone. */
  replacesLink: boolean;
  /** Another counterpart that the resource had until its link was cleared. Its usage stays invoiced. */
  clearedLink?: string | undefined;
  /** The marker of the order that made the existing resource, if it has one. */
  sourceOrderUuid?: string | undefined;
  /**
   * Makes the existing resource's project the counterpart of A's. Undefined if it is that already.
   * After a dry run of it, the backend's other capabilities answer as if it had been done.
   */
  linkProject?: (() => Promise<void>) | undefined;
  /** Whole sentences for the preview, on what the link entails on the backend. */
  notes: string[];
}

export interface LinkingBackend {
  /** All that a name or an id could mean. */
  find(nameOrId: string): Promise<ExistingResource[]>;
  /** Only reads. It must refuse a resource whose present counterpart is still alive. */
  prepare(resource: Resource, backendId: string): Promise<PreparedLink | Waiting>;
}

export interface PreparedWithdrawal {
  status: 'ready';
  /** Afterwards the agent asks `progress` whether the order has really ended. */
  withdraw(): Promise<Done | Waiting>;
  /** Whole sentences for the preview, on what is left behind on the backend. */
  notes: string[];
}

export interface RepairBackend {
  linking?: LinkingBackend;
  /** Only reads. It must refuse an order whose work might go on after its withdrawal. */
  prepareWithdrawal?(orderId: string, order: Order): Promise<PreparedWithdrawal | Waiting>;
}
