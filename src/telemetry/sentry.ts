import { hostname } from 'node:os';
import { ExplainedError } from './errors.js';
import type { LogRecord, LogSink } from './logger.js';
import type { Reporter } from '../report/reporter.js';

const FLUSH_MS = 2000;
const SEND_MS = 30_000;

/**
 * Sends logged errors to Sentry. Their secrets are already masked, which would not be true of
 * anything that Sentry collected itself, so its own collection is off.
 */
export async function createSentrySink(options: {
  dsn: string;
  release: string;
  findings: Reporter;
  /** Sentry's own transport knows no SOCKS proxy, and reads the proxy variables in its own way. */
  send: (request: Request, signal: AbortSignal) => Promise<Response>;
}): Promise<LogSink> {
  const [Sentry, { ServerRuntimeClient }] = await importSentry();
  const { dsn, release, findings, send } = options;

  async function deliver(url: string, body: string | Uint8Array) {
    try {
      const request = new Request(url, { method: 'POST', body: Buffer.from(body) });
      const { status, headers } = await send(request, AbortSignal.timeout(SEND_MS));
      const pauses = {
        'retry-after': headers.get('retry-after'),
        'x-sentry-rate-limits': headers.get('x-sentry-rate-limits'),
      };
      return { statusCode: status, headers: pauses };
    } catch (error) {
      findings.report({ code: 'not-reported', subject: 'Sentry cannot be reached', error });
      throw error;
    }
  }

  // The client is not made the process's current one. A config that is then refused at a reload
  // would have taken the place of the running one's.
  const clientOptions: ConstructorParameters<typeof ServerRuntimeClient>[0] = {
    dsn,
    release,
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
  return {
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
      await client.flush(FLUSH_MS);
    },
    async close() {
      await client.close(FLUSH_MS);
    },
  };
}

/** `@sentry/node` adds tracing and instrumentation, which would double the installed size. */
function importSentry() {
  return Promise.all([import('@sentry/core'), import('@sentry/core/server')]).catch(() => {
    throw new ExplainedError(
      'sentry_dsn is set, but @sentry/core is not installed. Install it beside the agent, or remove the key.',
    );
  });
}
