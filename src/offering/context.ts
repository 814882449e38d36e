import type { Mappings } from '../backend/mappings.js';
import type { Gate } from '../report/gate.js';
import type { Reporter } from '../report/reporter.js';
import type { Clock } from '../runtime/clock.js';
import type { KeyedLock } from '../runtime/keyed-lock.js';
import type { Logger } from '../runtime/logger.js';
import type { Metrics } from '../runtime/metrics.js';
import type { Stalls } from '../runtime/stalls.js';
import type { WorkQueue } from '../runtime/work-queue.js';
import type { WaldurClient } from '../waldur/client.js';
import type { OptionalSteps } from '../waldur/optional-steps.js';
import type { Release } from '../waldur/release.js';

/** What every processor of one offering works with. */
export interface OfferingContext {
  /** Unique in the process; the keys and lanes of the offering's jobs begin with it. */
  id: string;
  name: string;
  offeringUuid: string;
  /** Only resources whose names start with this are touched. Usually empty. */
  resourcePrefix: string;
  /** A */
  source: WaldurClient;
  /** A's. */
  release: Release;
  queue: WorkQueue;
  /** Keyed by resource UUID: one step at a time changes a resource. */
  resourceLock: KeyedLock;
  clock: Clock;
  log: Logger;
  metrics: Metrics;
  findings: Reporter;
  stalls: Stalls;
  mappings: Mappings;
  gate: Gate;
  optional: OptionalSteps;
  /** How many items a pass works on at once. */
  workers: number;
  /** Text for A's `error_message` and `error_traceback`, as far as the config lets it out. */
  errorReport(reason: string, details?: string): { error_message: string; error_traceback: string };
}
