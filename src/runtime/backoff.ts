import type { Clock } from './clock.js';

export interface Backoff {
  firstMs: number;
  longestMs: number;
}

/**
 * The wait doubles with each failure. Half of it is random, so that jobs which failed together do
 * not retry together.
 */
export function backoffMs(clock: Clock, backoff: Backoff, failures: number): number {
  const ceiling = Math.min(backoff.longestMs, backoff.firstMs * 2 ** (failures - 1));
  return (ceiling * (1 + clock.random())) / 2;
}
