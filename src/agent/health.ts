import type { Clock } from '../engine/clock.js';
import { startWatchdog } from '../engine/watchdog.js';
import { heartbeatPath, writeHeartbeat } from '../telemetry/heartbeat.js';
import type { Health } from '../telemetry/http-server.js';
import type { Runtime } from './runtime.js';
import type { ServedOffering } from './served-offering.js';

/** A reload changes all of this but the clock, so it is read anew for each use. */
export interface WatchedAgent {
  readonly clock: Clock;
  readonly runtime: Runtime;
  /** Those that the mode has work for. */
  readonly offerings: ServedOffering[];
  /** The steps that are under way, including those from before a reload. */
  runs(): { key: string }[];
  /** Problems of the agent as a whole that fail no probe. */
  reasons(): string[];
}

/** Touches the heartbeat file until a step gets stuck. Returns the function that the health routes call. */
export function watchHealth(
  agent: WatchedAgent,
  beat = () => writeHeartbeat(heartbeatPath()),
): () => Health {
  let stuck: string | undefined;
  startWatchdog({
    clock: agent.clock,
    runs: () => agent.runs(),
    wasBusy: () => agent.runtime.clients.wasBusy(),
    stuckAfterMs: agent.runtime.config.periods.stuck,
    onTick(key) {
      const { runtime } = agent;
      if (key && !stuck)
        runtime.findings.mention({
          code: 'step-stuck',
          subject: 'A step is stuck; liveness fails until the agent is restarted',
          fields: { job: key },
          level: 'error',
        });
      stuck = key;
      try {
        if (stuck) return;
        beat();
        runtime.findings.end(['no-heartbeat']);
      } catch (error) {
        runtime.findings.report({
          code: 'no-heartbeat',
          subject: 'The heartbeat cannot be written; set WALDUR_SITE_AGENT_HEARTBEAT_PATH',
          error,
        });
      }
    },
  });

  return () => {
    const {
      offerings,
      runtime: { config },
    } = agent;
    const silent = offerings.filter(({ context }) => !context.source.isAnswering);
    const reasons = [
      ...(stuck ? ['A step is stuck.'] : []),
      ...agent.reasons(),
      ...(offerings.length === 0 && config.offerings.length > 0
        ? ['This mode has nothing to do for any offering; try -m all.']
        : []),
      ...offerings.flatMap(({ context }) =>
        context.stalls.reasons().map((reason) => `${context.name}: ${reason}`),
      ),
      ...offerings.flatMap(({ context, downLinks }) =>
        [...downLinks].map((side) => `${context.name}: the ${side} event link is down; polling.`),
      ),
    ];
    const reachesSource = offerings.length === 0 || silent.length < offerings.length;
    return { isLive: !stuck, isReady: !stuck && reachesSource, reasons };
  };
}
