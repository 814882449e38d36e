// What A shows of the agent itself: its entry in the list of site agents, and its log.
import { z } from 'zod';
import type { Settings } from '../config/schema.js';
import type { OfferingContext } from '../offering/context.js';
import { HOUR, MINUTE, SECOND } from '../runtime/clock.js';
import type { LogLevel, LogRecord, LogSink } from '../runtime/logger.js';
import { done, waiting } from '../runtime/outcome.js';
import type { Job } from '../runtime/work-queue.js';
import { CannotTell } from '../waldur/errors.js';
import type { AgentIdentity } from '../waldur/identity.js';
import { field } from '../waldur/values.js';

export interface Registration {
  identity: AgentIdentity;
  mode: string;
  processors: { name: string; backend_type: string; backend_version: string }[];
}

/** Shows the agent in A's list of site agents. No work depends on it, so a failure only warns. */
export function registrationJob(context: OfferingContext, registration: Registration): Job {
  const { id, log, findings } = context;
  const key = `${id}/registration`;
  return {
    key,
    lane: `${id}/start`,
    log,
    // Waldur removes services that it has not heard from.
    periodMs: HOUR,
    async run() {
      try {
        await registration.identity.routinely('Registering a service', () =>
          register(context, registration),
        );
        findings.end(['not-reported'], key);
        return done;
      } catch (error) {
        findings.report({
          code: 'not-reported',
          subject: 'Agent registration failed; work goes on',
          error,
          about: [key],
        });
        const isPassing = error instanceof CannotTell && error.passing;
        return isPassing ? waiting('Registration is postponed', 5 * MINUTE) : done;
      }
    },
  };
}

async function register({ source }: OfferingContext, { identity, mode, processors }: Registration) {
  const service = await source.upsert(
    'post',
    '/api/marketplace-site-agent-identities/{uuid}/register_service/',
    { path: { uuid: await identity.register() }, body: { name: mode, mode } },
    z.object({ uuid: field.uuid }),
  );
  for (const body of processors) {
    await source.write('post', '/api/marketplace-site-agent-services/{uuid}/register_processor/', {
      path: { uuid: service.uuid },
      body,
    });
  }
}

const BATCH = 100;

interface Entry {
  timestamp: number;
  level: string;
  message: string;
  module: string;
}

/** Sends an offering's log lines, and those of the whole process, to its Waldur. */
export class LogShipper implements LogSink {
  readonly #context: OfferingContext;
  readonly #identity: AgentIdentity;
  readonly #settings: Settings['log_shipping'];
  readonly level: LogLevel;
  readonly #waiting: Entry[] = [];
  #bytes = 0;

  constructor(
    context: OfferingContext,
    identity: AgentIdentity,
    settings: Settings['log_shipping'],
  ) {
    this.#context = context;
    this.#identity = identity;
    this.#settings = settings;
    const { id, log, queue } = context;
    this.level = settings.log_level;
    const periodMs = settings.ship_interval_seconds * SECOND;
    const run = () => this.flush().then(() => done);
    queue.add({ key: `${id}/logs`, lane: `${id}/start`, log, periodMs, run });
  }

  take({ event, level, timestamp, logger, offering, ...fields }: LogRecord): void {
    // Lines of other offerings are skipped. So are lines about shipping itself, each of which would
    // cause another shipment.
    if (
      (offering ?? this.#context.name) !== this.#context.name ||
      String(fields.operation).includes('site-agent') ||
      fields.change === 'registration' ||
      fields.change === 'lease'
    )
      return;
    const message = Object.keys(fields).length > 0 ? `${event} ${JSON.stringify(fields)}` : event;
    this.#waiting.push({
      timestamp: Date.parse(timestamp) / SECOND,
      level: level.toUpperCase(),
      message,
      module: logger,
    });
    this.#bytes += message.length;
    while (this.#bytes > this.#settings.buffer_size_mb * 2 ** 20) this.#remove(1);
  }

  /** A batch that A will not take is dropped: the same lines are on standard output. */
  async flush(): Promise<void> {
    const { id, source, findings } = this.#context;
    const key = `${id}/logs`;
    try {
      while (this.#waiting.length > 0) {
        const agent_identity_uuid = await this.#identity.uuid();
        const body = this.#remove(BATCH).map((entry) => ({ ...entry, agent_identity_uuid }));
        if (body.length === 0) return;
        await this.#identity.routinely('Shipping logs', () =>
          source.write('post', '/api/marketplace-site-agent-logs/', { body }),
        );
        findings.end(['not-reported'], key);
      }
    } catch (error) {
      findings.report({
        code: 'not-reported',
        subject: 'Logs were not shipped',
        error,
        about: [key],
      });
    }
  }

  #remove(count: number): Entry[] {
    const entries = this.#waiting.splice(0, count);
    for (const { message } of entries) this.#bytes -= message.length;
    return entries;
  }
}
