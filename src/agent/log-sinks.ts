// Where log lines go besides standard output: Sentry, and A.

import { SECOND, within, type Clock } from '../engine/clock.js';
import { LogShipper } from '../source/registration.js';
import type { LogSink } from '../telemetry/logger.js';
import { createSentrySink } from '../telemetry/sentry.js';
import type { Runtime } from './runtime.js';
import type { ServedOffering } from './served-offering.js';
import { VERSION } from './version.js';

const FLUSH_MS = 3 * SECOND;

export async function reportErrorsToSentry({
  config,
  sinks,
  network,
  findings,
}: Runtime): Promise<void> {
  const dsn = config.settings.sentry_dsn;
  if (!dsn) return;
  sinks.push(
    await createSentrySink({
      dsn,
      release: `waldur-site-agent@${VERSION}`,
      findings,
      send: (request, signal) => network.transport(request, { tls: { verify: true }, signal }),
    }),
  );
}

export function shipLogs({ config, sinks }: Runtime, { context, identity }: ServedOffering): void {
  const settings = config.settings.log_shipping;
  if (settings.enabled) sinks.push(new LogShipper(context, identity, settings));
}

export async function flushLogs(clock: Clock, sinks: LogSink[]): Promise<void> {
  await within(clock, FLUSH_MS, Promise.allSettled(sinks.map(async (sink) => sink.flush?.())));
}
