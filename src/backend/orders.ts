// The `orders` capability: what a backend is given of an order, and what it may answer.
import type { Done, Failed, Outcome, TryAgain, Waiting } from '../runtime/outcome.js';
import type { ProjectDetails } from './details.js';
import type { Limits, Resource } from './model.js';

/** What an order asks for. Empty limits or options leave the present ones alone. */
export type Asked =
  | { kind: 'create'; limits: Limits; planName: string }
  | { kind: 'update'; limits: Limits; options: Record<string, unknown> }
  | { kind: 'switch-plan'; planName: string }
  | { kind: 'renew'; limits: Limits; months: number; endDate: string }
  | { kind: 'terminate' }
  | { kind: 'restore' };

/** An order on A. */
export type Order<Kind extends Asked['kind'] = Asked['kind']> = Extract<Asked, { kind: Kind }> & {
  uuid: string;
  /** Milliseconds since the epoch, by A's clock. */
  createdAt: number;
  resource: Resource;
};

/** The backend has what was ordered. A create names the resource that it made. */
export interface Completed extends Done {
  resourceId?: string;
}

/** The backend has taken the order and will end it later. */
export interface Placed {
  status: 'placed';
  orderId: string;
  resourceId?: string;
}

export interface EndedBadly extends Failed {
  /** The backend's operator can still retry the order, so it is worth another look later. */
  mayBeRetried?: boolean;
}

export interface Ready {
  status: 'ready';
  /**
   * Makes the change. A return value is a definite answer, so `try-again` promises that nothing
   * was placed. After a throw the order is in doubt, if the backend has `tracking`: it is searched
   * for before it is submitted again. If the gate withholds the change, return what the gate did.
   */
  submit(): Promise<Completed | Placed | Waiting | TryAgain | Failed>;
}

export type Preparation = Ready | Completed | Waiting | Failed;

/** What a backend may need from A before it can take an order. Each call costs requests. */
export interface OrderSupport {
  projectDetails(): Promise<ProjectDetails>;
  /**
   * Gives the project's team their roles through the `members` capability. That is a write, so only
   * `submit` may call it. Undefined if the config syncs no members.
   */
  syncTeam: (() => Promise<Outcome>) | undefined;
  /** False if the config syncs no details, so that nothing would ever put off an end date. */
  syncsDetails: boolean;
  /** False if the order is still pending on A, so that no agent can have begun it. */
  mayBeRepeat: boolean;
  /**
   * Stores the id of a create order's resource on A before the backend makes it, so that a repeat
   * finds it in `resource.backendId`. Only `submit` may call it, and must not answer `failed` after.
   */
  link: (backendId: string) => Promise<void>;
  /** Like `syncTeam`, but through this backend's own `members`, even if the config syncs none. */
  addTeam?: (() => Promise<Outcome>) | undefined;
  /** The amounts that the order's plan includes, by A's component type. */
  planQuotas: () => Promise<Limits>;
}

export interface OrderBackend {
  /**
   * Reads and decides, but changes nothing, since A's order may not be claimed yet. An order that
   * is `blocked` here is left unclaimed, so that the customer can still cancel it on A.
   */
  prepare(order: Order, support?: OrderSupport): Promise<Preparation>;
  /** For `status`: why `submit` would be `blocked`, as far as reading can tell. */
  obstacle?(order: Order, support: OrderSupport): Promise<Waiting | undefined>;
  /** Needed if `submit` is not safe to repeat, or may answer `placed`. */
  tracking?: OrderTracking;
  /**
   * For a backend without `tracking`. Promises that it makes nothing for a create order before
   * `OrderSupport.link` has returned. If such an order fails or is abandoned while its resource has
   * no link, the agent then terminates that resource, so that nobody is billed for it.
   */
  failsCleanly?: boolean;
}

/** An order of the backend's that is, or may be, the counterpart of an order on A. */
export interface CandidateMatch extends Placed {
  /** True if it carries the marker of A's order, and false if it only asks for the same. */
  certain: boolean;
  endedBadly: boolean;
}

export interface OpenOrder {
  orderId: string;
  /** Its marker: the UUID of the order on A that it was placed for, if it names one. */
  sourceOrderUuid?: string | undefined;
  /** Set if it cannot move until an operator acts. */
  obstacle?: Waiting | undefined;
}

/** What the resource's newest orders on A ask for, apart from any that have failed. */
export interface LastOrdered {
  limits: Limits;
  planName: string;
}

/** `removed` if this call has taken the duplicate back, and `done` if nothing of it was left. */
export type Removal = { status: 'removed' } | Done | Waiting;

/** Who may have placed the order that is searched for. Another agent may have left no marker. */
export type PlacedBy = 'this agent' | 'anyone';

export interface OrderTracking {
  /** How long a request that got no answer may still take effect. */
  settleMs: number;
  /** A placed order is looked at this often for `followForMs`, and then with each pass. */
  followEveryMs: number;
  followForMs: number;
  /**
   * The backend's orders, in any state, that may be this order's counterpart. Oldest first.
   * With `isInDoubt`, an empty list lets the order be placed again, so throw if it may be incomplete.
   */
  search(order: Order, placedBy: PlacedBy, isInDoubt?: boolean): Promise<CandidateMatch[]>;
  /**
   * After `submit`, the agent searches for what a second agent has placed for the same order. This
   * may do so in place of `search`, and gives those orders and `orderId`, oldest first. If `isAtOnce`,
   * the order was claimed only seconds ago, so that a narrower search is enough.
   */
  searchTwins?(order: Order, orderId: string, isAtOnce: boolean): Promise<CandidateMatch[]>;
  /** The marked orders, in any state, that have changed since then. Duplicates are sought among them. */
  listChangedSince?(since: number): Promise<OpenOrder[]>;
  /** The orders that have not ended. Missing one is harmless: `progress` is then asked about it. */
  listOpen(): Promise<OpenOrder[]>;
  progress(orderId: string): Promise<Completed | Waiting | EndedBadly>;
  /**
   * Another system may have put an id of its own into a new order's `backend_id`. It is no link if
   * it lacks the form of the backend's ids, or if the backend is proved not to have that order.
   */
  isOrderId?(id: string): boolean;
  hasOrder?(orderId: string): Promise<boolean>;
  /** When an order ended, in milliseconds since the epoch. `status` uses it to see if A's lags. */
  endedAt?(orderId: string): Promise<number | undefined>;
  /** Once the placed order is done: checks the result, and applies any part that it did not cover. */
  conclude?(order: Order, support: OrderSupport, orderId: string): Promise<Outcome>;
  /**
   * For a create order that ended badly: true only if it left no resource on the backend. A's
   * resource is then unlinked and terminated, so that nobody is billed for it. Either id is empty
   * where A has no link.
   */
  leftNothing?(orderId: string, resourceId: string): Promise<boolean>;
  /** Once `leftNothing` is true: ends any empty shell of the resource that the backend would bill. */
  clearAway?(
    orderId: string,
    resource: Pick<Resource, 'uuid' | 'name' | 'backendId'>,
  ): Promise<void>;
  /** Takes back a duplicate counterpart of `order`. False if it is too late. */
  withdraw?(orderId: string, order: Order): Promise<boolean>;
  /**
   * Takes the place of `withdraw`, and also undoes a duplicate that was carried out. It is called
   * again while it answers `waiting`, and `blocked` leaves the duplicate to an operator.
   */
  removeDuplicate?(orderId: string, order: Order, lastOrdered: LastOrdered): Promise<Removal>;
  /** Removes the projects made since then that a second request has doubled, and that nothing uses. */
  removeSpareProjects?(since: number): Promise<void>;
}
