import type { Settings } from '../config/schema.js';
import { SECOND } from '../engine/clock.js';
import { done } from '../engine/outcome.js';
import type { LogLevel, LogRecord, LogSink } from '../telemetry/logger.js';
import type { AgentIdentity } from '../waldur/identity.js';
import type { OfferingContext } from './offering-context.js';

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
    queue.add({
      key: `${id}/logs`,
      lane: `${id}/start`,
      log,
      periodMs,
      run: () => this.flush().then(() => done),
    });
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
    try {
      while (this.#waiting.length > 0) {
        const agent_identity_uuid = await this.#identity.uuid();
        const body = this.#remove(BATCH).map((entry) => ({ ...entry, agent_identity_uuid }));
        if (body.length > 0)
          await this.#identity.routinely('Shipping logs', () =>
            this.#context.source.write('post', '/api/marketplace-site-agent-logs/', { body }),
          );
      }
    } catch (error) {
      this.#context.findings.report({
        code: 'not-reported',
        subject: 'Logs were not shipped',
        error,
      });
    }
  }

  #remove(count: number): Entry[] {
    const entries = this.#waiting.splice(0, count);
    for (const { message } of entries) this.#bytes -= message.length;
    return entries;
  }
}
