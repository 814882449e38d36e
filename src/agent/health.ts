import { startWatchdog } from '../engine/watchdog.js';

import { heartbeatPath, writeHeartbeat } from '../telemetry/heartbeat.js';
import type { Health } from '../telemetry/http-server.js';
import { Notices } from '../telemetry/notices.js';
import type { Runtime } from './runtime.js';
import type { ServedOffering } from './served-offering.js';

/** Touches the heartbeat file until a step gets stuck. Returns the function that the health routes call. */
export function watchHealth(
  runtime: Runtime,
  offerings: ServedOffering[],
  beat = () => writeHeartbeat(heartbeatPath()),
): () => Health {
  const { clock, queue, clients, config, log } = runtime;
  const notices = new Notices(log);
  let stuck: string | undefined;
  startWatchdog({
    clock,
    queue,
    wasBusy: () => clients.wasBusy(),
    stuckAfterMs: config.periods.stuck,
    onTick(key) {
      if (key && !stuck)
        log.error({ job: key }, 'A step is stuck; liveness fails until the agent is restarted');
      stuck = key;
      try {
        if (!stuck) beat();
      } catch (error) {
        notices.warnOnce(
          'The heartbeat cannot be written; set WALDUR_SITE_AGENT_HEARTBEAT_PATH',
          error,
        );
      }
    },
  });

  return () => {
    const silent = offerings.filter(({ context }) => !context.source.isAnswering);
    const reasons = [
      ...(stuck ? ['A step is stuck.'] : []),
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
