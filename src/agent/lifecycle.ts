import { HOUR, sleep } from '../runtime/clock.js';
import type { Daemon } from './daemon.js';
import { onHangup } from './hangups.js';
import { flushLogs } from './log-sinks.js';
import { GRACE_MS } from './reloader.js';
import type { Runtime } from './runtime.js';
import { releaseLeases } from './standby.js';

const STOP_SIGNALS = ['SIGTERM', 'SIGINT', 'SIGQUIT', 'SIGTSTP'] as const;

/** Reloads at each SIGHUP, and runs until another signal comes. */
export async function runUntilStopped(daemon: Daemon): Promise<void> {
  keepAlive();
  onHangup(() => void daemon.reload());
  const signal = await nextSignal();
  await stopGently(daemon.runtime, signal, () => daemon.stop());
}

/** Runs until the queued work is done or a signal comes. Returns the exit code. */
export async function runSinglePass(runtime: Runtime): Promise<number> {
  const { queue, events, log } = runtime;
  keepAlive();
  onHangup(() => log.info('A single pass does not reload its config'));
  const ending = await Promise.race([nextSignal(), queue.drained()]);
  if (Array.isArray(ending)) {
    log.info({ unhandled: ending.length }, 'Pass finished');
    await flushLogs(runtime);
    await releaseLeases(runtime);
    return ending.length > 0 ? 1 : 0;
  }
  await stopGently(runtime, ending, () => Promise.all([queue.stop(), events.close()]));
  return 0;
}

async function stopGently(runtime: Runtime, signal: string, stop: () => Promise<unknown>) {
  const { processClock, log, findings } = runtime;
  log.info({ signal }, 'Stopping after the running steps');
  const overdue = sleep(processClock, GRACE_MS).then(() => 'time is up');
  const reason = await Promise.race([stop().then(() => undefined), nextSignal(), overdue]);
  if (reason)
    findings.mention({
      code: 'steps-cut-off',
      subject: 'Steps were cut off; the next start resumes them',
      text: reason,
    });
  log.info('Agent stopped');
  await flushLogs(runtime);
  await releaseLeases(runtime);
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
