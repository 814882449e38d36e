import { startWatchdog } from '../engine/watchdog.js';
import { LogShipper } from '../processors/log-shipping.js';
import { heartbeatPath, writeHeartbeat } from '../telemetry/heartbeat.js';
import type { Health } from '../telemetry/http-server.js';
import { Notices } from '../telemetry/notices.js';
import type { Runtime } from './runtime.js';
import type { ServedOffering } from './served-offering.js';
import { VERSION } from './version.js';

/** Beats while the engine works, and returns the way to ask how the process is. */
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
      ...silent.map(({ context }) => `${context.name}: the source Waldur has not answered.`),
      ...offerings.flatMap(({ context, downLinks }) =>
        [...downLinks].map((side) => `${context.name}: the ${side} event link is down; polling.`),
      ),
    ];
    const reachesSource = offerings.length === 0 || silent.length < offerings.length;
    return { isLive: !stuck, isReady: !stuck && reachesSource, reasons };
  };
}

export async function reportErrorsToSentry({ config, sinks, network }: Runtime): Promise<void> {
  const dsn = config.settings.sentry_dsn;
  if (!dsn) return;
  const { createSentrySink } = await import('../telemetry/sentry.js');
  sinks.push(
    await createSentrySink({
      dsn,
      release: `waldur-site-agent@${VERSION}`,
      proxy: network.proxyFor(dsn),
    }),
  );
}

export function shipLogs({ config, sinks }: Runtime, { context, identity }: ServedOffering): void {
  const settings = config.settings.log_shipping;
  if (settings.enabled) sinks.push(new LogShipper(context, identity, settings));
}
