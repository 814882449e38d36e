// What the repairs have in common. Each runs twice, as a preview and for real, and reads both sides
// afresh each time. After a crash it is run again, and goes on from what it finds.
import type { OrderBackend } from '../backend/orders.js';
import type { RepairBackend } from '../backend/repairs.js';
import type { LocationGuard } from '../links/location.js';
import type { OfferingContext } from '../offering/context.js';
import { SECOND } from '../runtime/clock.js';
import type { Done, Waiting } from '../runtime/outcome.js';

export interface RepairParts {
  context: OfferingContext;
  orders: OrderBackend | undefined;
  repairs: RepairBackend | undefined;
  location: LocationGuard;
  /** Adds a sentence to the preview. */
  note: (sentence: string) => void;
}

export interface Repaired extends Done {
  /** How things stand now, in a sentence for the operator. */
  summary: string;
  /** A preview's refusal, should it turn out to have planned no change. */
  ifNothingChanges?: Waiting;
}

/** A wait is a refusal, with its cure. */
export type RepairResult = Repaired | Waiting;

export function repaired(summary: string): Repaired {
  return { status: 'done', summary };
}

/**
 * After this long, a running agent can no longer place an order on the strength of what it read
 * before. It gets one settle time to send its request, and the request gets one to take effect.
 */
export function quietPeriod(settleMs: number): { ms: number; text: string } {
  return { ms: 2 * settleMs, text: `${Math.ceil((2 * settleMs) / SECOND)} seconds` };
}
