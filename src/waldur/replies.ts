// Turns an error reply into a `Refused` or a `CannotTell`.

import { CannotTell, Refused, type Call, type WaldurError } from './errors.js';
import { isRecord } from './values.js';

export interface RawReply {
  status: number;
  headers: { get(name: string): string | null | undefined };
  text: string;
}

const REFUSALS = [400, 404, 405, 409, 410, 422];
const LONGEST_DETAIL = 1000;
const LONGEST_RETRY_AFTER_MS = 3_600_000;

const CURES: Record<number, string> = {
  401: 'Check that the token is right and has not expired.',
  403: "Check the roles of the token's user.",
};

export function parseJson(text: string): unknown {
  try {
    return JSON.parse(text);
  } catch {
    return undefined;
  }
}

/** A proxy may send an error page with any status, so only a JSON body counts as Waldur's own refusal. */
export function errorFor(call: Call, reply: RawReply, now: number): WaldurError {
  const { status, headers } = reply;
  const body = parseJson(reply.text);
  if (status === 404 && body !== undefined && !isWaldursNotFound(body)) {
    // Without a status, nobody takes this for a missing object, route or permission.
    const detail = `Something other than Waldur answered 404: ${sentencesOf(body).slice(0, LONGEST_DETAIL)}`;
    return new CannotTell(call, `${detail} If this lasts, check the gateway before it.`, {
      mayHaveActed: true,
      passing: true,
    });
  }
  if (body !== undefined && REFUSALS.includes(status)) {
    const fields = isRecord(body) ? Object.keys(body).filter(isFieldName) : [];
    return new Refused(call, status, sentencesOf(body).slice(0, LONGEST_DETAIL), fields);
  }
  const detail = body === undefined ? describePage(reply) : sentencesOf(body);
  return new CannotTell(call, `${detail.slice(0, LONGEST_DETAIL)} ${CURES[status] ?? ''}`.trim(), {
    status,
    mayHaveActed: !(status === 429 || (body !== undefined && status in CURES)),
    passing: status >= 500 || status === 429 || status === 408,
    retryAfterMs: parseRetryAfter(headers.get('retry-after'), now),
  });
}

/** A gateway may answer 404 in JSON too. Waldur's has a `detail` and nothing else. */
function isWaldursNotFound(body: unknown): boolean {
  return isRecord(body) && typeof body.detail === 'string' && Object.keys(body).length === 1;
}

export function describePage({ status, headers, text }: RawReply): string {
  const location = headers.get('location');
  if (status >= 300 && status < 400 && location) {
    return `It redirects to ${location}, which is not followed. Configure the final address.`;
  }
  if (text.trimStart().startsWith('<')) {
    return 'The reply is a web page, not JSON. If this lasts, check the API URL and any proxy.';
  }
  return text === '' ? 'The reply is empty.' : 'The reply is not whole JSON.';
}

const isFieldName = (key: string) => key !== 'detail' && key !== 'non_field_errors';

/** Flattens the several shapes of Waldur's error bodies. */
function sentencesOf(body: unknown, depth = 0): string {
  if (typeof body === 'string') return body;
  if (depth > 5) return '…';
  if (Array.isArray(body)) return body.map((item) => sentencesOf(item, depth + 1)).join(' ');
  if (!isRecord(body)) return JSON.stringify(body);
  return Object.entries(body)
    .map(([name, value]) => {
      const label = isFieldName(name) ? `${name}: ` : '';
      return label + sentencesOf(value, depth + 1);
    })
    .join(' ');
}

function parseRetryAfter(header: string | null | undefined, now: number): number | undefined {
  if (!header) return undefined;
  const ms = /^\d+(\.\d+)?$/.test(header) ? Number(header) * 1000 : Date.parse(header) - now;
  return ms > 0 ? Math.min(ms, LONGEST_RETRY_AFTER_MS) : undefined;
}
