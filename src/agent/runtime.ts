import type { Backend } from '../backend/plugin.js';
import { ProjectGuard } from '../backend/project-guard.js';
import type { Config } from '../config/load.js';
import { EventHub } from '../events/hub.js';
import { SharedProjects } from '../members/shared-projects.js';
import type { OfferingContext } from '../offering/context.js';
import type { Lease } from '../offering/lease.js';
import type { GatePolicy } from '../report/gate.js';
import { Plan } from '../report/plan.js';
import { Reporter } from '../report/reporter.js';
import { SECOND, systemClock, type Clock } from '../runtime/clock.js';
import { KeyedLock } from '../runtime/keyed-lock.js';
import { createLogger, writeTo, type LogSink } from '../runtime/logger.js';
import { noMetrics, type Metrics } from '../runtime/metrics.js';
import { systemProcesses, type Processes } from '../runtime/processes.js';
import { Secrets } from '../runtime/secrets.js';
import { WorkQueue } from '../runtime/work-queue.js';
import { WaldurClients } from '../waldur/clients.js';
import type { EventSource } from '../waldur/events.js';
import { Network, type Transport } from '../waldur/network.js';
import { VERSION } from './version.js';

export interface RuntimeOptions {
  readsTeamsInFull?: boolean | undefined;
  /** The mode or command, as Waldur's access log will show it. */
  purpose: string;
  once?: boolean | undefined;
  dryRun?: boolean | undefined;
  /** For `apply`: the only changes that may be made. */
  approved?: Extract<GatePolicy, { mode: 'approved' }>;
  resourcePrefix?: string | undefined;
  metrics?: Metrics | undefined;
  clock?: Clock;
  transport?: Transport;
  events?: EventSource;
  writeLog?: ((line: string) => void) | undefined;
  processes?: Processes;
  lasting?: ReturnType<typeof lastingState>;
  /** Asks the daemon to drop all that this runtime has begun and remembers, as a reload would. */
  startAfresh?: (runtime: Runtime) => void;
}

/**
 * What belongs to the process and not to one reading of the config. Offerings share projects, so
 * their locks and doubts must outlast a reload that removes the offering which they came from.
 */
export function lastingState(clock: Clock) {
  return {
    startedAt: clock.now(),
    projects: new ProjectGuard(clock),
    teamLock: new KeyedLock(),
    /** By the offering's id. */
    leases: new Map<string, Lease>(),
    /** Unlike those of a runtime's `clock`, its timers outlast a reload. */
    processClock: clock,
  };
}

/** What all the offerings of one config share. */
export type Runtime = ReturnType<typeof createRuntime>;

/** A step waits in turn for A, for B and for locks, so it takes several steps to keep one request slot busy. */
const WORKERS_PER_REQUEST_SLOT = 3;

export function createRuntime(config: Config, options: RuntimeOptions) {
  const {
    purpose,
    once,
    dryRun,
    metrics = noMetrics,
    clock = systemClock,
    writeLog = writeTo(process.stdout),
  } = options;
  const { settings } = config;
  const secrets = new Secrets();
  for (const secret of config.secrets) secrets.add(secret);
  const sinks: LogSink[] = [];
  const level = dryRun && settings.log_level !== 'DEBUG' ? 'INFO' : settings.log_level;
  const logger = createLogger({
    level,
    secrets,
    sinks,
    write: writeLog,
    now: () => clock.monotonic(),
  });
  const log = dryRun ? logger.child({ dry_run: true }) : logger;
  const findings = new Reporter(log, clock);
  const network = new Network(settings.global_proxy);
  const clients = new WaldurClients({
    transport: options.transport ?? network.transport,
    clock,
    secrets,
    metrics,
    isDryRun: dryRun ?? false,
    timeoutMs: settings.request_timeout_seconds * SECOND,
    maxConcurrentRequests: settings.max_concurrent_requests,
    userAgent: `waldur-site-agent-${purpose.replaceAll('_', '-')}/${VERSION}`,
  });
  const heartbeatMs = Math.round(settings.stomp_heartbeat_seconds * SECOND);
  const events: EventSource =
    options.events ?? new EventHub({ network, clock, findings, metrics, heartbeatMs });
  const workersPerLane = settings.max_concurrent_requests * WORKERS_PER_REQUEST_SLOT;
  const onFailure = findings.mention.bind(findings);
  const queue = new WorkQueue({ clock, onFailure, workersPerLane, once, hurried: dryRun });
  for (const state of ['ready', 'running', 'retrying'] as const)
    metrics.watch('queue_jobs', { state }, () => queue.depth()[state]);
  const lasting = options.lasting ?? lastingState(clock);
  const plan = new Plan();
  const policy: GatePolicy = dryRun
    ? { mode: 'plan', plan }
    : (options.approved ?? { mode: 'perform' });
  return {
    ...lasting,
    config,
    options,
    clock,
    log,
    findings,
    sinks,
    metrics,
    secrets,
    network,
    clients,
    events,
    queue,
    policy,
    /** What a dry run would have changed. */
    plan,
    processes: options.processes ?? systemProcesses,
    sharedProjects: new SharedProjects(lasting.teamLock),
    /** The offerings that are wired up, by id, including some that this process does not serve. */
    contexts: new Map<string, OfferingContext>(),
    /** Every backend that was created for this config, so that each can be closed. */
    backends: new Set<Backend>(),
  };
}
