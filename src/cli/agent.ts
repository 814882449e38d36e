import { MINUTE } from '../engine/clock.js';
import { registrationJob } from '../processors/registration.js';
import { verificationJob } from '../processors/verification.js';
import { listenToBackends, listenToSource } from './listening.js';
import { dutiesOf, type Drive, type Mode } from './modes.js';
import { createProcessors, type Processors } from './processors.js';
import type { Runtime } from './runtime.js';
import { ServedOffering } from './served-offering.js';
import { VERSION } from './version.js';

export interface PreparedOffering {
  served: ServedOffering;
  processors: Processors;
}

/** Wires every offering up, and starts nothing. */
export function prepareOfferings(runtime: Runtime): PreparedOffering[] {
  const { config, log } = runtime;
  for (const { file, line, key, message } of config.warnings) {
    log.warn({ file, line, key, reason: `${key} ${message}` }, 'Config warning');
  }
  return config.offerings.map((offering) => {
    const served = new ServedOffering(offering, runtime);
    return { served, processors: createProcessors(runtime, served) };
  });
}

/** Queues the work of one mode for every offering. It runs until the queue drains or stops. */
export function startAgent(runtime: Runtime, mode: Mode): void {
  const offerings = prepareOfferings(runtime);
  runtime.log.info({ mode, version: VERSION, offerings: offerings.length }, 'Agent started');
  for (const offering of offerings) serve(runtime, offering, mode);
}

/** What Waldur's list of site agents calls each part, and the key that names its backend. */
const PARTS = [
  ['orders', 'OfferingOrderProcessor', 'order_processing_backend'],
  ['usage', 'OfferingReportProcessor', 'reporting_backend'],
  ['membership', 'OfferingMembershipProcessor', 'membership_sync_backend'],
] as const;

function serve(runtime: Runtime, { served, processors }: PreparedOffering, mode: Mode): void {
  const { queue, events, options } = runtime;
  const { context, identity } = served;
  const { settings } = served.offering;
  const duties = dutiesOf(mode, settings);
  const active = PARTS.filter(([part]) => duties[part] && processors[part]);
  if (active.length === 0) {
    const cure = 'Check its stomp_enabled and *_backend keys, or use the mode "all".';
    context.log.warn({ mode, cure }, 'This mode has nothing to do for the offering');
    return;
  }

  for (const [part] of active) processors[part]?.sweep();
  const shown = active.map(([, name, key]) => ({
    name,
    backend_type: settings[key] ?? settings.backend_type,
    backend_version: VERSION,
  }));
  queue.add(verificationJob(context, served.backends));
  const registration = registrationJob(context, { identity, mode, processors: shown });
  queue.add(registration);
  if (options.once || (mode !== 'all' && mode !== 'event_process')) return;

  const where = (isDriven: (drive: Drive) => boolean) => ({
    orders: isDriven(duties.orders) ? processors.orders : undefined,
    membership: isDriven(duties.membership) ? processors.membership : undefined,
  });
  const [running, listening] = [where(Boolean), where((drive) => drive === 'events')];
  if (running.orders ?? running.membership) listenToBackends(served, running);
  // Repairing a queue takes the identity with it, and so its services.
  const registerAgain = () => queue.add(registration, MINUTE);
  if (listening.orders ?? listening.membership)
    listenToSource(events, served, listening, registerAgain);
}
