import { SECOND, type Clock } from './clock.js';

export interface WatchdogOptions {
  clock: Clock;
  /** The same object for a job from its start to its end. */
  runs: () => { key: string }[];
  /** Whether any request has been under way since the last call. */
  wasBusy: () => boolean;
  stuckAfterMs: number;
  /** Called on each tick, with the key of a job that is stuck if there is one. */
  onTick: (stuckKey: string | undefined) => void;
}

const TICK_MS = 10 * SECOND;

/**
 * Reports a job as stuck once it has run for `stuckAfterMs` with no request under way. Time with
 * requests does not count: a long pass or an outage keeps sending them, and each has its own
 * deadline.
 */
export function startWatchdog({
  clock,
  runs: currentRuns,
  wasBusy,
  stuckAfterMs,
  onTick,
}: WatchdogOptions): void {
  const silentMs = new WeakMap<object, number>();
  function tick() {
    const elapsedMs = wasBusy() ? 0 : TICK_MS;
    const runs = currentRuns();
    for (const run of runs) silentMs.set(run, (silentMs.get(run) ?? 0) + elapsedMs);
    onTick(runs.find((run) => (silentMs.get(run) ?? 0) > stuckAfterMs)?.key);
    clock.after(TICK_MS, tick);
  }
  tick();
}
