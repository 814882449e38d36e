/** The source of every timestamp and of all background work in a simulated Waldur. */
export interface Clock {
  now(): number;
  /** Runs `task` once, `ms` from now, and returns a function that cancels it. */
  after(ms: number, task: () => void): () => void;
}

export const systemClock: Clock = {
  now: () => Date.now(),
  after(ms, task) {
    // Background work alone must not keep a process alive.
    const timer = setTimeout(task, ms).unref();
    return () => clearTimeout(timer);
  },
};
