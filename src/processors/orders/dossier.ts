import type { Order, Placed, Sender } from '../../backend/orders.js';
import type { Logger } from '../../telemetry/logger.js';
import type { OrderRow } from '../../source/orders.js';

/** What this process knows of an open order beyond what A stores. A restart may lose all of it. */
export type Standing =
  /** Nothing: if it is executing without a link, someone else may have submitted it. */
  | { is: 'unknown' }
  /** We claimed it, and nothing that we sent can still become an order. */
  | { is: 'claimed' }
  | { is: 'in-doubt'; since: number; sender: Sender }
  /** The backend has it, but A's links are not all written. */
  | { is: 'placed'; placed: Placed }
  | { is: 'followed'; orderId: string; since: number };

export interface Dossier {
  uuid: string;
  log: Logger;
  createdAt?: number;
  standing: Standing;
  /** Set while the queue holds a step for it, so that lists do not ask for a second one. */
  busy?: 'queued' | 'retrying' | undefined;
  /** A reading that the next step may use instead of making its own. */
  row?: OrderRow | undefined;
  /** As last interpreted. */
  order?: Order | undefined;
  /** When a step first found the backend not ready for it. */
  heldSince?: number;
  /** The obstacle that an operator was last told of. */
  blockedBy?: string;
  /** A second counterpart may exist, so one more search is due before the order ends. */
  suspect: boolean;
  /** Duplicates that have been reported. */
  duplicates: Set<string>;
}
