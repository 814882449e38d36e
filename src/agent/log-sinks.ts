// Where log lines go besides standard output: Sentry, and A.

import { hostname } from 'node:os';
import { SECOND, within } from '../runtime/clock.js';
import { ExplainedError } from '../runtime/errors.js';
import type { LogRecord } from '../runtime/logger.js';
import { done } from '../runtime/outcome.js';
import { reportingFailure } from './registration.js';
import type { Runtime } from './runtime.js';
import type { ServedOffering } from './served-offering.js';
import { VERSION } from './version.js';

const FLUSH_MS = 3 * SECOND;
const BATCH = 100;

export async function flushLogs({ processClock, sinks }: Runtime): Promise<void> {
  const flushes = sinks.map(async (sink) => sink.flush?.());
  await within(processClock, FLUSH_MS, Promise.allSettled(flushes));
}

/** Sends an offering's log lines, and those of the whole process, to its Waldur. */
export function shipLogs({ config, sinks }: Runtime, { context, identity }: ServedOffering): void {
  const settings = config.settings.log_shipping;
  if (!settings.enabled) return;
  const { id, name, source, log, findings, queue } = context;
  const key = `${id}/logs`;
  const waiting: { timestamp: number; level: string; message: string; module: string }[] = [];
  let bytes = 0;

  function take({ event, level, timestamp, logger, offering, ...fields }: LogRecord): void {
    // Lines of other offerings are skipped. So are lines about shipping itself, each of which would
    // cause another shipment.
    if (
      (offering ?? name) !== name ||
      String(fields.operation).includes('site-agent') ||
      fields.change === 'registration' ||
      fields.change === 'lease'
    )
      return;
    const message = Object.keys(fields).length > 0 ? `${event} ${JSON.stringify(fields)}` : event;
    waiting.push({
      timestamp: Date.parse(timestamp) / SECOND,
      level: level.toUpperCase(),
      message,
      module: logger,
    });
    bytes += message.length;
    while (bytes > settings.buffer_size_mb * 2 ** 20) remove(1);
  }

  function remove(count: number) {
    const entries = waiting.splice(0, count);
    for (const { message } of entries) bytes -= message.length;
    return entries;
  }

  async function sendBatch(): Promise<void> {
    const agent_identity_uuid = await identity.uuid();
    const body = remove(BATCH).map((entry) => ({ ...entry, agent_identity_uuid }));
    if (body.length === 0) return;
    await identity.routinely('Shipping logs', () =>
      source.write('post', '/api/marketplace-site-agent-logs/', { body }),
    );
  }

  async function flush(): Promise<void> {
    try {
      while (waiting.length > 0)
        await reportingFailure(findings, key, 'Logs were not shipped', sendBatch());
    } catch {
      // A batch that A will not take is dropped: the same lines are on standard output.
    }
  }

  const periodMs = settings.ship_interval_seconds * SECOND;
  queue.add({ key, lane: `${id}/start`, log, periodMs, run: () => flush().then(() => done) });
  sinks.push({ level: settings.log_level, take, flush });
}

const SENTRY_FLUSH_MS = 2000;
const SEND_MS = 30 * SECOND;

/**
 * Sends logged errors to Sentry. Their secrets are already masked, which would not be true of
 * anything that Sentry collected itself, so its own collection is off.
 */
export async function reportErrorsToSentry({ config, sinks, network, findings }: Runtime) {
  const dsn = config.settings.sentry_dsn;
  if (!dsn) return;
  const [Sentry, { ServerRuntimeClient }] = await importSentry();

  /** Sentry's own transport knows no SOCKS proxy, and reads the proxy variables in its own way. */
  async function deliver(url: string, body: string | Uint8Array) {
    const request = new Request(url, { method: 'POST', body: Buffer.from(body) });
    const options = { tls: { verify: true }, signal: AbortSignal.timeout(SEND_MS) };
    const { status, headers } = await network.transport(request, options);
    const pauses = {
      'retry-after': headers.get('retry-after'),
      'x-sentry-rate-limits': headers.get('x-sentry-rate-limits'),
    };
    return { statusCode: status, headers: pauses };
  }

  // The client is not made the process's current one. A config that is then refused at a reload
  // would have taken the place of the running one's.
  const clientOptions: ConstructorParameters<typeof ServerRuntimeClient>[0] = {
    dsn,
    release: `waldur-site-agent@${VERSION}`,
    environment: process.env.SENTRY_ENVIRONMENT,
    serverName: process.env.SENTRY_NAME ?? hostname(),
    platform: 'node',
    runtime: { name: 'node', version: process.version },
    integrations: [],
    // A stack trace is sent as the text that the log has, with its secrets masked.
    stackParser: () => [],
    sendClientReports: false,
    transport: (settings) =>
      Sentry.createTransport(settings, ({ body }) =>
        reportingFailure(
          findings,
          'Sentry',
          'Sentry cannot be reached',
          deliver(settings.url, body),
        ),
      ),
  };
  Sentry.applySdkMetadata(clientOptions, 'node', ['core']);
  const client = new ServerRuntimeClient(clientOptions);
  sinks.push({
    level: 'WARNING',
    take({ event, level, offering, ...extra }: LogRecord) {
      // A warning is sent only if it has a stack trace, which means that a step hit a bug and will
      // be retried.
      if (level === 'warning' && !extra.exception) return;
      client.captureEvent({
        message: event,
        level: 'error',
        fingerprint: [event],
        tags: { offering },
        extra,
      });
    },
    flush: () => client.flush(SENTRY_FLUSH_MS),
    close: () => client.close(SENTRY_FLUSH_MS),
  });
}

/** `@sentry/node` adds tracing and instrumentation, which would double the installed size. */
function importSentry() {
  return Promise.all([import('@sentry/core'), import('@sentry/core/server')]).catch(() => {
    throw new ExplainedError(
      'sentry_dsn is set, but @sentry/core is not installed. Install it beside the agent, or remove the key.',
    );
  });
}
