import { OrderProcessor } from '../processors/orders/processor.js';
import { registrationJob } from '../processors/registration.js';
import { verificationJob } from '../processors/verification.js';
import { listen } from './listening.js';
import { dutiesOf, type Mode } from './modes.js';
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

function serve(runtime: Runtime, served: ServedOffering, mode: Mode): void {
  const { config, projects, queue, events, options } = runtime;
  const { context, identity } = served;
  const { settings } = served.offering;
  const duties = dutiesOf(mode, settings);
  const name = settings.order_processing_backend;
  const backend = duties.orders && served.capability(name, 'orders');
  if (!name || !backend) {
    const cure = 'Check its stomp_enabled and *_backend keys, or use the mode "all".';
    context.log.warn({ mode, cure }, 'This mode has nothing to do for the offering');
    return;
  }
  const orders = new OrderProcessor(context, {
    backend,
    projects,
    periodMs: config.periods.orders,
    hooks: {},
  });
  orders.sweep();
  if (duties.orders === 'events' && !options.once) listen(events, served, { orders });
  const processors = [
    { name: 'OfferingOrderProcessor', backend_type: name, backend_version: VERSION },
  ];
  queue.add(verificationJob(context, served.backends));
  queue.add(registrationJob(context, { identity, mode, processors }));
}
