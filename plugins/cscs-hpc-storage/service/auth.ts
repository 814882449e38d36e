import { createRemoteJWKSet, customFetch, errors, jwtVerify, type JWTVerifyGetKey } from 'jose';
import { ExplainedError } from 'waldur-site-agent/plugin';
import { messageOf } from '#internal';
import type { AuthSettings } from './settings.js';

/** The caller has shown no valid token. The message is sent to them. */
export class Unauthenticated extends ExplainedError {}

/** Resolves to the caller's name, given the `Authorization` header. */
export type Authenticate = (authorization: string | undefined) => Promise<string>;

type Fetch = (request: Request) => Promise<Response>;

/** Public-key algorithms only: with any other, the published key would be enough to sign. */
const ALGORITHMS = ['RS', 'PS', 'ES']
  .flatMap((family) => [`${family}256`, `${family}384`, `${family}512`])
  .concat('EdDSA');
const CLOCK_TOLERANCE_SECONDS = 5;

export function authenticator(auth: AuthSettings, fetch: Fetch): Authenticate {
  if (auth.disable_auth) return () => Promise.resolve('dev_user');
  const realm = `${auth.keycloak_url?.replace(/\/+$/, '') ?? ''}/realms/${auth.keycloak_realm}`;
  const keys = publishedKeys(new URL(`${realm}/protocol/openid-connect/certs`), fetch);

  return async (authorization) => {
    const [, token] = /^Bearer +(\S+)$/i.exec(authorization ?? '') ?? [];
    if (!token) throw new Unauthenticated('The request has no bearer token.');
    const { payload } = await jwtVerify(token, keys, {
      algorithms: ALGORITHMS,
      issuer: auth.issuer ?? realm,
      audience: auth.audience,
      requiredClaims: ['exp'],
      clockTolerance: CLOCK_TOLERANCE_SECONDS,
    }).catch((error: unknown) => {
      if (!(error instanceof errors.JOSEError)) throw error;
      throw new Unauthenticated(`The token is not valid: ${error.message}.`);
    });
    // Keycloak names the client that asked for a token in `azp`, and not always in `aud`.
    const client = auth.keycloak_client_id;
    if (client !== undefined && ![payload.azp, payload.aud].flat().includes(client))
      throw new Unauthenticated('The token is not valid: it is for another client.');
    const caller = [payload.preferred_username, payload.sub].find(
      (name): name is string => typeof name === 'string' && name !== '',
    );
    if (!caller) throw new Unauthenticated('The token has neither preferred_username nor sub.');
    return caller;
  };
}

/**
 * The issuer's signing keys. Failing to fetch them gives an error of its own, so that the caller is
 * not told that their token is bad.
 */
function publishedKeys(url: URL, fetch: Fetch): JWTVerifyGetKey {
  const keys = createRemoteJWKSet(url, {
    [customFetch]: (href, { headers }) => fetch(new Request(href, { headers })),
  });
  return (header, token) =>
    keys(header, token).catch((error: unknown) => {
      if (error instanceof errors.JWKSNoMatchingKey) throw error;
      if (error instanceof errors.JWKSMultipleMatchingKeys) throw error;
      throw new ExplainedError(
        `The issuer's keys cannot be fetched from ${url.href} (${messageOf(error)}). Check keycloak_url and keycloak_realm.`,
      );
    });
}
