// Turns a loaded config into running work: the passes, the start-up check, registration and events.

import type { Offering } from '../config/offering.js';
import type { Problem } from '../config/problems.js';
import { makeHomes } from '../members/accounts.js';
import { configDriftJob, verificationJob } from '../offering/verification.js';
import type { Reporter } from '../report/reporter.js';
import { MINUTE, SECOND } from '../runtime/clock.js';
import { listen } from './listening.js';
import { shipLogs } from './log-sinks.js';
import { dutiesOf, type Mode, type Part } from './modes.js';
import { createProcessors, watchRecords, type Processors } from './processors.js';
import { registrationJob } from './registration.js';
import type { Runtime } from './runtime.js';
import { ServedOffering } from './served-offering.js';
import { workUnderLease } from './standby.js';
import { VERSION } from './version.js';

export interface PreparedOffering {
  served: ServedOffering;
  processors: Processors;
}

export function logWarnings(findings: Reporter, warnings: Problem[]): void {
  for (const { file, line, key, message } of warnings) {
    findings.mention({
      code: 'config-warning',
      subject: 'Config warning',
      text: `${key} ${message}`,
      fields: { file, line, key },
    });
  }
}

/** Wires every offering up, and starts nothing. */
export function prepareOfferings(runtime: Runtime): PreparedOffering[] {
  const { config, findings } = runtime;
  logWarnings(findings, config.warnings);
  const prepare = (offering: Offering) => {
    const served = new ServedOffering(offering, runtime);
    return { served, processors: createProcessors(runtime, served) };
  };
  // An offering that `--offering` leaves out may share a project with ours. It does no work here,
  // but is asked before a role in that project is revoked, or a resource is offered for import.
  const imports = config.offerings.some(({ settings }) => settings.resource_import_enabled);
  for (const offering of config.unselected)
    if (imports || offering.settings.membership_sync_backend) prepare(offering);
  return config.offerings.map(prepare);
}

/** Queues the work of one mode, and returns the offerings that have any. */
export function startAgent(runtime: Runtime, mode: Mode): ServedOffering[] {
  const offerings = prepareOfferings(runtime);
  logStart(runtime, mode, 'Agent started');
  return serveOfferings(runtime, offerings, mode).map(({ served }) => served);
}

export function logStart({ log, config }: Runtime, mode: Mode, event: string): void {
  const offerings = config.offerings.map(({ settings }) => settings.name);
  log.info({ mode, version: VERSION, offerings }, event);
  for (const { settings, fetched } of config.offerings) {
    if (!fetched) continue;
    const { url, version } = fetched;
    log.info({ offering: settings.name, url, version }, 'Settings were fetched from A');
  }
}

/** Queues one comparison for each offering that has its settings in the file. */
export function compareWithSource(offerings: ServedOffering[]): void {
  for (const { context, offering } of offerings)
    if (!offering.fetched) context.queue.add(configDriftJob(context, offering));
}

/** As `startAgent`, for offerings that are wired up already. */
export function serveOfferings(
  runtime: Runtime,
  offerings: PreparedOffering[],
  mode: Mode,
): PreparedOffering[] {
  return offerings.filter((offering) => serve(runtime, offering, mode));
}

/** What Waldur's list of site agents calls each part, and the key that names its backend. */
const PARTS = [
  ['orders', 'OfferingOrderProcessor', 'order_processing_backend'],
  ['usage', 'OfferingReportProcessor', 'reporting_backend'],
  ['membership', 'OfferingMembershipProcessor', 'membership_sync_backend'],
] as const;

/**
 * A sweep that began before the event link was up would have to be repeated, so the first one waits
 * for the link, but no longer than this.
 */
const LINK_PATIENCE_MS = 10 * SECOND;

/** False if the mode has nothing to do for the offering. */
function serve(runtime: Runtime, { served, processors }: PreparedOffering, mode: Mode): boolean {
  const { queue, options } = runtime;
  const { context, identity } = served;
  const { settings } = served.offering;
  const duties = dutiesOf(mode, settings);
  const active = PARTS.filter(([part]) => duties[part] && processors[part]);
  if (active.length === 0) {
    context.findings.mention({
      code: 'nothing-to-do',
      subject: 'This mode has nothing to do for the offering',
      cure: 'Check its stomp_enabled and *_backend keys, or use the mode "all".',
      fields: { mode },
    });
    return false;
  }

  const parts = active.map(([part]) => part);
  const listens = !options.once && !options.dryRun && (mode === 'all' || mode === 'event_process');
  const awaitsLink = listens && duties.membership === 'events';
  function sweep(some: Part[]): void {
    if (some.includes('membership') && !options.dryRun) context.gate.brake.startStoring();
    for (const part of some) {
      if (part === 'membership') processors.membership?.sweep(awaitsLink ? LINK_PATIENCE_MS : 0);
      else processors[part]?.sweep();
    }
    watchRecords(processors);
  }
  function takeCharge(): void {
    sweep(parts);
    if (duties.orders) processors.imports?.sweep();
    if (options.dryRun) return;
    const shown = active.map(([, name, key]) => ({
      name,
      backend_type: settings[key] ?? settings.backend_type,
      backend_version: VERSION,
    }));
    const registration = registrationJob(context, identity, mode, shown);
    queue.add(registration);
    shipLogs(runtime, served);
    // Repairing an event queue deletes the agent's identity with its services, so they are registered again.
    const registerAgain = () => queue.add(registration, MINUTE);
    if (listens) listen(served, processors, duties, registerAgain);
  }

  context.stalls.startMeasuring(context.metrics, context.name);
  const verification = verificationJob(context, async () => {
    const elsewhere = await processors.location.obstacle();
    if (!elsewhere) for (const backend of served.backends) await backend.verify?.();
    return elsewhere;
  });
  if (!options.once) context.stalls.onSuspicion = () => queue.add(verification);
  if (parts.includes('orders') && runtime.config.settings.order_lease && !options.dryRun)
    workUnderLease(runtime, served, { mode, parts, takeCharge, sweep });
  else takeCharge();
  queue.add(verification);
  return true;
}

/** Queues one pass over an offering's home directories, if one of its backends makes them. */
export function queueHomes(served: ServedOffering): void {
  const { context, offering } = served;
  const { id, queue, log } = context;
  const { order_processing_backend, membership_sync_backend } = offering.settings;
  const members = [order_processing_backend, membership_sync_backend]
    .map((name) => served.optionalCapability(name, 'members'))
    .find((each) => each?.makeHome);
  const makeHome = members?.makeHome?.bind(members);
  if (!makeHome) {
    log.info('The offering is skipped, as none of its backends makes home directories');
    return;
  }
  const run = (stopping: AbortSignal) => makeHomes(context, makeHome, stopping);
  queue.add({ key: `${id}/homes`, lane: `${id}/membership`, log, run });
}
