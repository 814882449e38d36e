import { HOUR, SECOND, type Clock } from '../runtime/clock.js';
import { onHangup } from './hangups.js';
import { flushLogs } from './log-sinks.js';
import type { Runtime } from './runtime.js';
import { releaseLeases } from './standby.js';

const STOP_SIGNALS = ['SIGTERM', 'SIGINT', 'SIGQUIT', 'SIGTSTP'] as const;
/** Inside the 30 s that Kubernetes allows by default. A step cut off here is resumed like any other. */
export const GRACE_MS = 25 * SECOND;

interface Stoppable {
  readonly clock: Clock;
  /** A reload replaces it, so it is read anew for each use. */
  readonly runtime: Runtime;
  stop(): Promise<unknown>;
}

/** Reloads at each SIGHUP, and runs until another signal comes. */
export async function runUntilStopped(
  daemon: Stoppable & { reload(): Promise<void> },
): Promise<void> {
  keepAlive();
  onHangup(() => void daemon.reload());
  await stopGently(daemon, await nextSignal());
}

/** Runs until the queued work is done or a signal comes. Returns the exit code. */
export async function runSinglePass(runtime: Runtime): Promise<number> {
  const { queue, events, clock, log, sinks } = runtime;
  keepAlive();
  onHangup(() => log.info('A single pass does not reload its config'));
  const ending = await Promise.race([nextSignal(), queue.drained()]);
  if (Array.isArray(ending)) {
    log.info({ unhandled: ending.length }, 'Pass finished');
    await flushLogs(clock, sinks);
    await releaseLeases(runtime);
    return ending.length > 0 ? 1 : 0;
  }
  const stop = () => Promise.all([queue.stop(), events.close()]);
  await stopGently({ clock, runtime, stop }, ending);
  return 0;
}

async function stopGently(agent: Stoppable, signal: string): Promise<void> {
  const { clock } = agent;
  const { log, findings, sinks } = agent.runtime;
  log.info({ signal }, 'Stopping after the running steps');
  const overdue = new Promise<string>((resolve) =>
    clock.after(GRACE_MS, () => resolve('time is up')),
  );
  const reason = await Promise.race([agent.stop().then(() => undefined), nextSignal(), overdue]);
  if (reason)
    findings.mention({
      code: 'steps-cut-off',
      subject: 'Steps were cut off; the next start resumes them',
      text: reason,
    });
  log.info('Agent stopped');
  await flushLogs(clock, sinks);
  await releaseLeases(agent.runtime);
}

/** Signal handlers alone do not keep a process with nothing to do alive. */
function keepAlive(): void {
  setInterval(() => undefined, HOUR);
}

export function nextSignal(): Promise<string> {
  return new Promise((resolve) => {
    for (const signal of STOP_SIGNALS) process.on(signal, resolve);
  });
}
