import { NoLease } from '../report/gate.js';
import { ExplainedError } from '../runtime/errors.js';
import type { Side } from './connection.js';

export interface Call {
  side: Side;
  /** Method and path, such as `POST /api/marketplace-orders/`. */
  operation: string;
}

export abstract class WaldurError extends ExplainedError {
  abstract readonly status: number | undefined;

  constructor(
    readonly call: Call,
    verdict: string,
    /** The server's own words where it had any. */
    readonly detail: string,
    retryAfterMs?: number,
  ) {
    super(`${call.operation} on the ${call.side} Waldur ${verdict}: ${detail}`, { retryAfterMs });
  }
}

/** Waldur understood the request and said no. Nothing changed. */
export class Refused extends WaldurError {
  constructor(
    call: Call,
    readonly status: number,
    detail: string,
    /** The fields of the request that it found fault with. Unlike `detail`, these are never translated. */
    readonly fields: string[] = [],
  ) {
    super(call, `was refused (${status})`, detail);
  }
}

export interface Uncertainty {
  status?: number;
  /** False only when the request certainly changed nothing. */
  mayHaveActed: boolean;
  /** The same request may fare better in a moment. */
  passing?: boolean;
  retryAfterMs?: number | undefined;
}

/** Waldur gave no answer to rely on. Callers must not read this as failed, gone, zero or empty. */
export class CannotTell extends WaldurError {
  readonly status: number | undefined;
  readonly mayHaveActed: boolean;
  readonly passing: boolean;

  constructor(call: Call, detail: string, uncertainty: Uncertainty) {
    const { status } = uncertainty;
    const verdict = `gave no usable answer${status ? ` (${status})` : ''}`;
    super(call, verdict, detail, uncertainty.retryAfterMs);
    this.status = status;
    this.mayHaveActed = uncertainty.mayHaveActed;
    this.passing = uncertainty.passing ?? false;
  }
}

/** Waldur answered, but without a field that the agent needs, or with one in another shape. */
export class UnreadableReply extends CannotTell {
  constructor(call: Call, detail: string) {
    super(call, detail, { mayHaveActed: true });
  }
}

export function isRefused(error: unknown, ...statuses: number[]): error is Refused {
  return error instanceof Refused && (statuses.length === 0 || statuses.includes(error.status));
}

export function hasStatus(error: unknown, ...statuses: number[]): error is WaldurError {
  return error instanceof WaldurError && statuses.includes(error.status ?? 0);
}

/** This server lacks the route, or this token the permission. */
export function isUnsupported(error: unknown): error is WaldurError {
  return hasStatus(error, 403, 404, 405);
}

/** Undefined where this server lacks the route, or this token the permission. */
export function ifSupported<Result>(call: Promise<Result>): Promise<Result | undefined> {
  return call.catch((error: unknown) => {
    if (!isUnsupported(error)) throw error;
    return undefined;
  });
}

/** Waldur answers a missing route with a web page, and a missing object with JSON. */
export function lacksRoute(error: unknown): boolean {
  return error instanceof CannotTell && error.status === 404;
}

/** For what a newer release does by another route: `older` runs only where that route is missing. */
export async function withFallback(
  newer: () => Promise<void>,
  older: () => Promise<void>,
): Promise<void> {
  try {
    await newer();
  } catch (error) {
    if (!lacksRoute(error)) throw error;
    await older();
  }
}

/** Whether the write that ended in `error` may have taken effect all the same. */
export function mayHaveActed(error: unknown): boolean {
  if (error instanceof CannotTell) return error.mayHaveActed;
  return !(error instanceof Refused || error instanceof NoLease);
}
