import type { Context } from 'hono';
import { WaldurError, type Reporter } from '#internal';
import { ListUnavailable } from '../listing/inventory.js';
import type { Dialect } from '../settings.js';
import { Unauthenticated } from './auth.js';
import { InvalidQuery } from './query.js';

const SEE_LOG = "The service's log has the cause.";

/**
 * Describes a failure for the caller. Waldur's own message is left out: it could repeat the token,
 * which is masked only in the log.
 */
export function describeFailure({ call, status }: WaldurError): string {
  return `Waldur gave no usable answer to ${call.operation}${status ? ` (${status})` : ''}.`;
}

/** The documented reply for each thing that can go wrong. */
export function replyToFailure(
  error: Error,
  context: Context,
  findings: Reporter,
  dialect: Dialect,
): Response {
  const reason = error.message;
  if (error instanceof InvalidQuery) return context.json({ detail: error.problems }, 422);
  if (error instanceof Unauthenticated) {
    findings.log.info({ reason }, 'Caller is refused');
    const help = 'Send a current token from Keycloak, as "Authorization: Bearer <token>".';
    return context.json({ detail: reason, error: 'AuthenticationError', help }, 401, {
      'WWW-Authenticate': 'Bearer',
    });
  }

  findings.mention({
    code: 'storage-not-listed',
    subject: 'Storage cannot be listed',
    error,
    level: 'error',
  });
  if (error instanceof WaldurError && dialect === 'standalone') {
    const detail = describeFailure(error);
    return context.json({ detail, error: 'UpstreamServiceError', message: SEE_LOG }, 502);
  }
  if (error instanceof WaldurError || error instanceof ListUnavailable) {
    const text = error instanceof WaldurError ? `${describeFailure(error)} ${SEE_LOG}` : reason;
    return context.json({ status: 'error', error: text, code: 500 }, 500);
  }
  const detail = `The request could not be handled. ${SEE_LOG}`;
  return context.json({ detail, error: 'InternalServerError' }, 500);
}
