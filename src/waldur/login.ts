import { z } from 'zod';
import { SECOND, type Clock } from '../runtime/clock.js';
import type { Secrets } from '../runtime/secrets.js';
import { readTextFile } from '../runtime/text-file.js';
import type { Credentials } from './connection.js';
import { parseJson } from './replies.js';

export interface Login {
  /** The value of the `Authorization` header. */
  authorization(): Promise<string>;
  /** Called after a 401. True if another attempt would carry something else. */
  rejected(authorization: string): boolean;
  /** The token itself, which is also the broker's passcode. OIDC has none. */
  token(): string | undefined;
}

export interface LoginContext {
  clock: Clock;
  secrets: Secrets;
  send: (request: Request) => Promise<Response>;
}

export function createLogin(credentials: Credentials, context: LoginContext): Login {
  return 'token' in credentials
    ? tokenLogin(credentials.token, credentials.tokenFile, context)
    : oidcLogin(credentials, context);
}

const TOKEN_FILE_REREAD_MS = 10 * SECOND;

/** Printable ASCII: anything else cannot stand in a header, and would be quoted in the error. */
export const TOKEN_PATTERN = /^[\x21-\x7e]+$/;

export const isPersonalToken = (token = '') => token.startsWith('w_');

function tokenLogin(first: string, file: string | undefined, context: LoginContext): Login {
  let token = first;
  let readAt = context.clock.monotonic();
  context.secrets.add(token);

  function reread(): void {
    if (!file) return;
    readAt = context.clock.monotonic();
    try {
      const text = readTextFile(file).trim();
      if (TOKEN_PATTERN.test(text)) token = text;
    } catch {
      // A file that is being replaced is briefly missing; the last token serves until it is back.
    }
    context.secrets.add(token, file);
  }

  function current(): string {
    if (context.clock.monotonic() - readAt > TOKEN_FILE_REREAD_MS) reread();
    return token;
  }

  return {
    token: current,
    authorization: () => Promise.resolve(headerFor(current())),
    rejected(authorization) {
      reread();
      return headerFor(token) !== authorization;
    },
  };
}

function headerFor(token: string): string {
  return `${isPersonalToken(token) ? 'Bearer' : 'Token'} ${token}`;
}

const RENEW_EARLY_MS = 30 * SECOND;
const grantSchema = z.object({
  access_token: z.string().regex(TOKEN_PATTERN),
  expires_in: z.coerce.number().positive().catch(300),
});

function oidcLogin(
  { tokenUrl, clientId, clientSecret }: Extract<Credentials, { tokenUrl: string }>,
  { clock, secrets, send }: LoginContext,
): Login {
  let grant: { authorization: string; renewAt: number } | undefined;
  let pending: Promise<string> | undefined;
  secrets.add(clientSecret);

  async function request(): Promise<string> {
    const form = {
      grant_type: 'client_credentials',
      client_id: clientId,
      client_secret: clientSecret,
    };
    const response = await send(
      new Request(tokenUrl, { method: 'POST', body: new URLSearchParams(form) }),
    );
    const reply = grantSchema.safeParse(parseJson(await response.text()));
    if (!response.ok || !reply.success) {
      throw new Error(
        `${tokenUrl} answered ${response.status} without an access token. ` +
          'Check oidc_token_url, oidc_client_id and oidc_client_secret.',
      );
    }
    secrets.add(reply.data.access_token, request);
    const lifetimeMs = reply.data.expires_in * SECOND;
    const renewAt = clock.monotonic() + Math.max(lifetimeMs - RENEW_EARLY_MS, lifetimeMs / 2);
    grant = { authorization: `Bearer ${reply.data.access_token}`, renewAt };
    return grant.authorization;
  }

  return {
    token: () => undefined,
    async authorization() {
      if (grant && clock.monotonic() < grant.renewAt) return grant.authorization;
      return (pending ??= request().finally(() => (pending = undefined)));
    },
    rejected(authorization) {
      if (grant?.authorization === authorization) grant = undefined;
      return true;
    },
  };
}
