import { registrationJob } from '../processors/registration.js';
import { verificationJob } from '../processors/verification.js';
import { listen } from './listening.js';
import { dutiesOf, type Mode } from './modes.js';
import { createProcessors } from './processors.js';
import type { Runtime } from './runtime.js';
import { ServedOffering } from './served-offering.js';
import { VERSION } from './version.js';

/** Queues the work of one mode for every offering. It runs until the queue drains or stops. */
export function startAgent(runtime: Runtime, mode: Mode): void {
  const { config, log } = runtime;
  for (const { file, line, key, message } of config.warnings) {
    log.warn({ file, line, key, reason: `${key} ${message}` }, 'Config warning');
  }
  const offerings = config.offerings.map((offering) => new ServedOffering(offering, runtime));
  log.info({ mode, version: VERSION, offerings: offerings.length }, 'Agent started');
  for (const served of offerings) serve(runtime, served, mode);
}

/** What Waldur's list of site agents calls each part, and the key that names its backend. */
const PARTS = [
  ['orders', 'OfferingOrderProcessor', 'order_processing_backend'],
  ['usage', 'OfferingReportProcessor', 'reporting_backend'],
] as const;

function serve(runtime: Runtime, served: ServedOffering, mode: Mode): void {
  const { queue, events, options } = runtime;
  const { context, identity } = served;
  const { settings } = served.offering;
  const duties = dutiesOf(mode, settings);
  const processors = createProcessors(runtime, served);
  const active = PARTS.filter(([part]) => duties[part] && processors[part]);
  if (active.length === 0) {
    const cure = 'Check its stomp_enabled and *_backend keys, or use the mode "all".';
    context.log.warn({ mode, cure }, 'This mode has nothing to do for the offering');
    return;
  }

  for (const [part] of active) processors[part]?.sweep();
  const orders = duties.orders === 'events' ? processors.orders : undefined;
  if (orders && !options.once) listen(events, served, { orders });

  const shown = active.map(([, name, key]) => ({
    name,
    backend_type: settings[key] ?? '',
    backend_version: VERSION,
  }));
  queue.add(verificationJob(context, served.backends));
  queue.add(registrationJob(context, { identity, mode, processors: shown }));
}
