import { ExplainedError } from './errors.js';
import type { Logger, LogRecord, LogSink } from './logger.js';
import { Notices } from './notices.js';

const FLUSH_MS = 2000;
const SEND_MS = 30_000;

/**
 * Sends logged errors to Sentry. Their secrets are already masked, which would not be true of
 * anything that Sentry collected itself, so its own collection is off.
 */
export async function createSentrySink(options: {
  dsn: string;
  release: string;
  log: Logger;
  /** Sentry's own transport knows no SOCKS proxy, and reads the proxy variables in its own way. */
  send: (request: Request, signal: AbortSignal) => Promise<Response>;
}): Promise<LogSink> {
  const Sentry = await import('@sentry/node').catch(() => {
    throw new ExplainedError(
      'sentry_dsn is set, but @sentry/node is not installed. Install it beside the agent, or remove the key.',
    );
  });
  const { dsn, release, log, send } = options;
  const notices = new Notices(log);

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
      notices.warnOnce('Sentry cannot be reached', error);
      throw error;
    }
  }

  // `Sentry.init` sets one client for the whole process. A config that is then refused at a reload
  // would have taken the place of the running one's.
  const client = new Sentry.NodeClient({
    dsn,
    release,
    environment: process.env.SENTRY_ENVIRONMENT,
    integrations: [],
    stackParser: Sentry.defaultStackParser,
    enableRuntimeChannelInjection: false,
    sendClientReports: false,
    transport: (settings) =>
      Sentry.createTransport(settings, ({ body }) => deliver(settings.url, body)),
  });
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
