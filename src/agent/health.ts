import { createServer } from 'node:http';
import type { Registry } from 'prom-client';
import { SECOND } from '../runtime/clock.js';
import { heartbeatPath, writeHeartbeat } from '../runtime/heartbeat.js';
import { listen, type Address } from '../runtime/listen.js';
import type { Daemon } from './daemon.js';

/** Touches the heartbeat file until a step gets stuck. Returns the function that the health routes call. */
export function watchHealth(
  agent: Daemon,
  beat = () => writeHeartbeat(heartbeatPath()),
): () => Health {
  let stuck: string | undefined;
  startWatchdog(agent, (key) => {
    const { findings } = agent.runtime;
    stuck = key;
    if (stuck) {
      findings.report({
        code: 'step-stuck',
        subject: 'A step is stuck; liveness fails until the agent is restarted',
        fields: { job: key },
        level: 'error',
      });
      return;
    }
    findings.end(['step-stuck']);
    try {
      beat();
      findings.end(['no-heartbeat']);
    } catch (error) {
      const subject = 'The heartbeat cannot be written; set WALDUR_SITE_AGENT_HEARTBEAT_PATH';
      findings.report({ code: 'no-heartbeat', subject, error });
    }
  });

  return () => {
    const { offerings, runtime } = agent;
    const reasons = [
      ...(stuck ? ['A step is stuck.'] : []),
      ...agent.reasons(),
      ...(offerings.length === 0 && runtime.config.offerings.length > 0
        ? ['This mode has nothing to do for any offering; try -m all.']
        : []),
      ...offerings.flatMap(({ context }) =>
        context.stalls.reasons().map((reason) => `${context.name}: ${reason}`),
      ),
      ...offerings.flatMap(({ context, downLinks }) =>
        [...downLinks].map((side) => `${context.name}: the ${side} event link is down; polling.`),
      ),
    ];
    const reachesSource =
      offerings.length === 0 || offerings.some(({ context }) => context.source.isAnswering);
    return { isLive: !stuck, isReady: !stuck && reachesSource, reasons };
  };
}

const TICK_MS = 10 * SECOND;

/**
 * Reports a job as stuck once it has run for `stuckAfterMs` with no request under way. Time with
 * requests does not count: a long pass or an outage keeps sending them, and each has its own
 * deadline.
 */
function startWatchdog(agent: Daemon, onTick: (stuckKey: string | undefined) => void): void {
  const stuckAfterMs = agent.runtime.config.periods.stuck;
  const silentMs = new WeakMap<object, number>();
  function tick() {
    const elapsedMs = agent.runtime.clients.wasBusy() ? 0 : TICK_MS;
    const runs = agent.runs();
    for (const run of runs) silentMs.set(run, (silentMs.get(run) ?? 0) + elapsedMs);
    onTick(runs.find((run) => (silentMs.get(run) ?? 0) > stuckAfterMs)?.key);
    agent.runtime.processClock.after(TICK_MS, tick);
  }
  tick();
}

export interface Health {
  isLive: boolean;
  isReady: boolean;
  /** Every current problem, including those that fail no probe. */
  reasons: string[];
}

/** Serves `/healthz`, `/readyz` and `/metrics` until the process ends. Returns the port. */
export async function serveTelemetry(
  address: Address,
  health: () => Health,
  registry: Registry,
): Promise<number> {
  async function answer(
    path: string | undefined,
  ): Promise<[status: number, type: string, body: string]> {
    if (path === '/metrics') return [200, registry.contentType, await registry.metrics()];
    if (path !== '/healthz' && path !== '/readyz')
      return [404, 'text/plain', 'Try /healthz, /readyz or /metrics.\n'];
    const { isLive, isReady, reasons } = health();
    const passes = path === '/healthz' ? isLive : isReady;
    const status = reasons.length > 0 ? 'degraded' : 'ok';
    return [
      passes ? 200 : 503,
      'application/json',
      JSON.stringify({ status: passes ? status : 'failing', reasons }),
    ];
  }

  const server = createServer((request, response) => {
    answer(request.url?.split('?')[0]).then(
      ([status, type, body]) => response.writeHead(status, { 'content-type': type }).end(body),
      () => response.writeHead(500).end(),
    );
  });
  return (await listen(server, address)).port;
}
