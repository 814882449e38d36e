import { OrderProcessor } from '../processors/orders/processor.js';
import { registrationJob } from '../processors/registration.js';
import type { Runtime } from './runtime.js';
import { ServedOffering } from './served-offering.js';
import { VERSION } from './version.js';

export const MODES = ['order_process'] as const;
export type Mode = (typeof MODES)[number];

/** Queues the work of one mode for every offering. It runs until the queue drains or stops. */
export function startAgent(runtime: Runtime, mode: Mode): void {
  const { config, log, projects, queue } = runtime;
  for (const { file, line, key, message } of config.warnings) {
    log.warn({ file, line, key, reason: `${key} ${message}` }, 'Config warning');
  }
  const offerings = config.offerings.map((offering) => new ServedOffering(offering, runtime));
  log.info({ mode, version: VERSION, offerings: offerings.length }, 'Agent started');
  for (const served of offerings) {
    const { context, identity } = served;
    const { order_processing_backend: name, stomp_enabled } = served.offering.settings;
    const backend = served.capability(name, 'orders');
    if (!name || !backend || stomp_enabled) {
      const reason = stomp_enabled ? 'stomp_enabled is on' : 'order_processing_backend is not set';
      context.log.warn({ reason }, 'This mode has nothing to do for the offering');
      continue;
    }
    new OrderProcessor(context, {
      backend,
      projects,
      periodMs: config.periods.orders,
      hooks: {},
    }).sweep();
    const processors = [
      { name: 'OfferingOrderProcessor', backend_type: name, backend_version: VERSION },
    ];
    queue.add(registrationJob(context, { identity, mode, processors }));
  }
}
