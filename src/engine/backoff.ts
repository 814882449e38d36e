import type { Clock } from './clock.js';

export interface Backoff {
  firstMs: number;
  longestMs: number;
}

/** Doubles with each failure. Half of it is random, so that failures in step fall out of step. */
export function backoffMs(clock: Clock, backoff: Backoff, failures: number): number {
  const ceiling = Math.min(backoff.longestMs, backoff.firstMs * 2 ** (failures - 1));
  return (ceiling * (1 + clock.random())) / 2;
}
