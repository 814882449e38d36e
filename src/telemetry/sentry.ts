import { ExplainedError } from './errors.js';
import type { LogRecord, LogSink } from './logger.js';

const FLUSH_MS = 2000;

/**
 * Sends logged errors to Sentry. Their secrets are already masked, which would not be true of
 * anything that Sentry collected itself, so its own collection is off.
 */
export async function createSentrySink(options: {
  dsn: string;
  release: string;
  proxy: string | undefined;
}): Promise<LogSink> {
  const Sentry = await import('@sentry/node').catch(() => {
    throw new ExplainedError(
      'sentry_dsn is set, but @sentry/node is not installed. Install it beside the agent, or remove the key.',
    );
  });
  const { dsn, release, proxy } = options;
  Sentry.initWithoutDefaultIntegrations({
    dsn,
    release,
    sendClientReports: false,
    transportOptions: { proxy },
  });
  return {
    level: 'WARNING',
    take({ event, level, offering, ...extra }: LogRecord) {
      // A warning is sent only if it has a stack trace, which means that a step hit a bug and will
      // be retried.
      if (level === 'warning' && !extra.exception) return;
      Sentry.captureEvent({
        message: event,
        level: 'error',
        fingerprint: [event],
        tags: { offering },
        extra,
      });
    },
    async flush() {
      await Sentry.flush(FLUSH_MS);
    },
  };
}
