/** The four ways in which a step can end. The work queue decides from them when it runs again. */
import { ExplainedError } from './errors.js';

/** Nothing is left to do. */
export interface Done {
  status: 'done';
}

/** It is too early, or somebody else must act first. The step runs again after `afterMs`, if given. */
export interface Waiting {
  status: 'waiting';
  reason: string;
  afterMs?: number;
  /** The wait ends by itself after `afterMs`, so `--once` waits for it before it exits. */
  settling?: boolean;
  /** What an operator must do to end this wait. */
  cure?: string;
}

/**
 * The step could not read or write what it needed. It runs again after a backoff, as if it had
 * thrown.
 */
export interface TryAgain {
  status: 'try-again';
  error: unknown;
}

/** Trying again would not help. `reason` is shown to the person who placed the order. */
export interface Failed {
  status: 'failed';
  reason: string;
  /** For operators; withheld from Waldur by `expose_backend_error_details: false`. */
  details?: string;
}

export type Outcome = Done | Waiting | TryAgain | Failed;

export const done: Done = { status: 'done' };

export function waiting(reason: string, afterMs?: number): Waiting {
  return { status: 'waiting', reason, afterMs };
}

export function settling(reason: string, afterMs: number): Waiting {
  return { status: 'waiting', reason, afterMs, settling: true };
}

/** A wait that only an operator can end. It is logged as a warning, and `status` shows it. */
export function blocked(reason: string, cure: string): Waiting {
  return { status: 'waiting', reason, cure };
}

export function tryAgain(cause: unknown): TryAgain {
  const error = typeof cause === 'string' ? new ExplainedError(cause) : cause;
  return { status: 'try-again', error };
}

export function failed(reason: string, details?: string): Failed {
  return { status: 'failed', reason, details };
}

/**
 * Sums up several outcomes. "Try again" outranks "failed", so that the parts which may still
 * succeed get their retry. Waiting counts as done.
 */
export function worstOf(outcomes: Outcome[]): Outcome {
  const having = (status: Outcome['status']) =>
    outcomes.find((outcome) => outcome.status === status);
  return having('try-again') ?? having('failed') ?? done;
}
