import type { Done, Failed, TryAgain, Waiting } from '../engine/outcome.js';
import type { Limits, Resource } from './model.js';

/** What an order asks for. Empty limits or options leave the present ones alone. */
export type Change =
  | { kind: 'create'; limits: Limits; planName: string }
  | { kind: 'update'; limits: Limits; options: Record<string, unknown> }
  | { kind: 'switch-plan'; planName: string }
  | { kind: 'renew'; limits: Limits; months: number; endDate: string }
  | { kind: 'terminate' }
  | { kind: 'restore' };

/** An order on A. */
export type Order<Kind extends Change['kind'] = Change['kind']> = Extract<
  Change,
  { kind: Kind }
> & {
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

export interface Ready {
  status: 'ready';
  /**
   * Makes the change. A return value is a definite answer, so `try-again` promises that nothing
   * was placed. A throw puts the order in doubt, if the backend has `tracking`.
   */
  submit(): Promise<Completed | Placed | Waiting | TryAgain | Failed>;
}

export type Preparation = Ready | Completed | Waiting | Failed;

export interface OrderBackend {
  /** Observes and decides, but changes nothing: A's order may not be claimed yet. */
  prepare(order: Order): Promise<Preparation>;
  /** Needed when `submit` is not safe to repeat, or may answer `placed`. */
  tracking?: OrderTracking;
}

/** An order of the backend's that is, or may be, the counterpart of an order on A. */
export interface Sighting extends Placed {
  /** True if it names A's order; false if it only looks like it. */
  certain: boolean;
  endedBadly: boolean;
}

export interface OpenOrder {
  orderId: string;
  /** The order on A that it names, if any. */
  sourceOrderUuid?: string | undefined;
}

/** Who may have placed the order that is searched for. */
export type Sender = 'this agent' | 'anyone';

export interface OrderTracking {
  /** How long a request that got no answer may still take effect. */
  settleMs: number;
  /** A placed order is looked at this often for `followForMs`, and then with each sweep. */
  followEveryMs: number;
  followForMs: number;
  /** The counterparts of an order in any state, oldest first. */
  search(order: Order, sender: Sender): Promise<Sighting[]>;
  /** The orders that have not ended. One that is left out only costs a call to `progress`. */
  listOpen(): Promise<OpenOrder[]>;
  progress(orderId: string): Promise<Completed | Waiting | Failed>;
  /** When an order ended, in milliseconds since the epoch. It tells `status` how long the agent has had. */
  endedAt?(orderId: string): Promise<number | undefined>;
  /** Once the placed order is done: checks the result, and applies what it could not carry. */
  conclude?(order: Order): Promise<Done | Failed>;
  /** Takes back a duplicate. False if it is too late. */
  withdraw?(orderId: string): Promise<boolean>;
}
