import { SECOND, type Clock } from './clock.js';
import type { WorkQueue } from './work-queue.js';

export interface WatchdogOptions {
  clock: Clock;
  queue: WorkQueue;
  /** Whether any request has been under way since the last call. */
  wasBusy: () => boolean;
  stuckAfterMs: number;
  /** Called on each tick, with the key of a job that is stuck if there is one. */
  onTick: (stuckKey: string | undefined) => void;
}

const TICK_MS = 10 * SECOND;

/**
 * A job is stuck when it has run for long while nothing was being asked of anyone. A long pass and
 * an outage both keep requests going, and every request has a deadline, so neither counts.
 */
export function startWatchdog({
  clock,
  queue,
  wasBusy,
  stuckAfterMs,
  onTick,
}: WatchdogOptions): void {
  const silentMs = new WeakMap<object, number>();
  function tick() {
    const elapsedMs = wasBusy() ? 0 : TICK_MS;
    const runs = queue.runs();
    for (const run of runs) silentMs.set(run, (silentMs.get(run) ?? 0) + elapsedMs);
    onTick(runs.find((run) => (silentMs.get(run) ?? 0) > stuckAfterMs)?.key);
    clock.after(TICK_MS, tick);
  }
  tick();
}
