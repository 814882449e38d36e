// Where log lines go besides standard output: Sentry, and A.

import { hostname } from 'node:os';
import { SECOND, within, type Clock } from '../runtime/clock.js';
import { ExplainedError } from '../runtime/errors.js';
import type { LogRecord, LogSink } from '../runtime/logger.js';
import { LogShipper } from './registration.js';
import type { Runtime } from './runtime.js';
import type { ServedOffering } from './served-offering.js';
import { VERSION } from './version.js';

const FLUSH_MS = 3 * SECOND;

export function shipLogs({ config, sinks }: Runtime, { context, identity }: ServedOffering): void {
  const settings = config.settings.log_shipping;
  if (settings.enabled) sinks.push(new LogShipper(context, identity, settings));
}

export async function flushLogs(clock: Clock, sinks: LogSink[]): Promise<void> {
  await within(clock, FLUSH_MS, Promise.allSettled(sinks.map(async (sink) => sink.flush?.())));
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
    try {
      const request = new Request(url, { method: 'POST', body: Buffer.from(body) });
      const options = { tls: { verify: true }, signal: AbortSignal.timeout(SEND_MS) };
      const { status, headers } = await network.transport(request, options);
      findings.end(['not-reported'], 'Sentry');
      const pauses = {
        'retry-after': headers.get('retry-after'),
        'x-sentry-rate-limits': headers.get('x-sentry-rate-limits'),
      };
      return { statusCode: status, headers: pauses };
    } catch (error) {
      findings.report({
        code: 'not-reported',
        subject: 'Sentry cannot be reached',
        about: ['Sentry'],
        error,
      });
      throw error;
    }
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
      Sentry.createTransport(settings, ({ body }) => deliver(settings.url, body)),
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
    async flush() {
      await client.flush(SENTRY_FLUSH_MS);
    },
    async close() {
      await client.close(SENTRY_FLUSH_MS);
    },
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
