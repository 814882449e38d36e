export type Cancel = () => void;

/** Time and chance are injected, so that a simulation can replay them. */
export interface Clock {
  /** Wall time, in milliseconds since the epoch. */
  now(): number;
  /** Milliseconds that only go forward, for measuring waits. */
  monotonic(): number;
  after(ms: number, action: () => void): Cancel;
  random(): number;
}

/** Node fires a timer at once if its delay is longer than this, so delays are capped. */
const LONGEST_TIMER_MS = 2 ** 31 - 1;

export const systemClock: Clock = {
  now: () => Date.now(),
  monotonic: () => performance.now(),
  random: () => Math.random(),
  after(ms, action) {
    const timer = setTimeout(action, Math.min(Math.ceil(ms), LONGEST_TIMER_MS));
    return () => clearTimeout(timer);
  },
};

export const SECOND = 1000;
export const MINUTE = 60 * SECOND;
export const HOUR = 60 * MINUTE;
export const DAY = 24 * HOUR;

/** Resolves after `ms`, or as soon as `signal` aborts. */
export function sleep(clock: Clock, ms: number, signal?: AbortSignal): Promise<void> {
  if (signal?.aborted) return Promise.resolve();
  return new Promise((resolve) => {
    const cancel = clock.after(ms, wake);
    signal?.addEventListener('abort', wake);
    function wake() {
      cancel();
      signal?.removeEventListener('abort', wake);
      resolve();
    }
  });
}

/** Waits for `work` for at most `ms`, and resolves with undefined if it has not ended by then. */
export function within<T>(clock: Clock, ms: number, work: Promise<T>): Promise<T | undefined> {
  const ended = new AbortController();
  const overdue = sleep(clock, ms, ended.signal).then(() => undefined);
  return Promise.race([work, overdue]).finally(() => ended.abort());
}
