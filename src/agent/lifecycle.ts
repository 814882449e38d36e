import { HOUR, SECOND, sleep } from '../engine/clock.js';
import type { Runtime } from './runtime.js';

const STOP_SIGNALS = ['SIGTERM', 'SIGINT', 'SIGQUIT', 'SIGTSTP'] as const;
/** Inside the 30 s that Kubernetes allows by default. A step cut off here is resumed like any other. */
const GRACE_MS = 25 * SECOND;
const FLUSH_MS = 3 * SECOND;

/** Runs until a signal comes or, with `once`, the work is done. Returns the exit code. */
export async function runUntilStopped(
  { queue, events, clock, log, sinks }: Runtime,
  once: boolean,
): Promise<number> {
  // Signal handlers alone do not keep a process with nothing to do alive.
  setInterval(() => undefined, HOUR);
  const flush = () =>
    Promise.race([Promise.all(sinks.map(async (sink) => sink.flush?.())), sleep(clock, FLUSH_MS)]);
  const signalled = nextSignal();
  const ending = await (once ? Promise.race([signalled, queue.drained()]) : signalled);
  if (Array.isArray(ending)) {
    log.info({ unhandled: ending.length }, 'Pass finished');
    await flush();
    return ending.length > 0 ? 1 : 0;
  }

  log.info({ signal: ending }, 'Stopping after the running steps');
  const overdue = new Promise<string>((resolve) =>
    clock.after(GRACE_MS, () => resolve('time is up')),
  );
  const stopped = Promise.all([queue.stop(), events.close()]).then(() => undefined);
  const reason = await Promise.race([stopped, nextSignal(), overdue]);
  if (reason) log.warn({ reason }, 'Steps were cut off; the next start resumes them');
  log.info('Agent stopped');
  await flush();
  return 0;
}

export function nextSignal(): Promise<string> {
  return new Promise((resolve) => {
    for (const signal of STOP_SIGNALS) process.on(signal, resolve);
  });
}
