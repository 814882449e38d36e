import { expiryOf } from '../model/people.js';
import { unauthorized } from '../model/refusal.js';
import type { Site } from '../model/site.js';
import type { Token } from '../model/rows.js';

export function credentialsOf(headers: Headers): { scheme: string; key: string } {
  const [scheme = '', key = ''] = (headers.get('authorization') ?? '').split(/\s+/);
  return { scheme: scheme.toLowerCase(), key };
}

function kindOf(site: Site, scheme: string, key: string): Token['kind'] {
  if (scheme === 'token') return 'api';
  const hasPersonalTokens = site.isAtLeast('8.1') && site.settings.personal_access_tokens;
  return hasPersonalTokens && key.startsWith('w_') ? 'personal' : 'oidc';
}

export function authenticate(site: Site, headers: Headers): Token {
  const { scheme, key } = credentialsOf(headers);
  if (scheme !== 'token' && scheme !== 'bearer') {
    throw unauthorized('Authentication credentials were not provided.');
  }
  const token = site.tokens.get(key);
  if (token?.kind !== kindOf(site, scheme, key)) throw unauthorized('Invalid token.');
  if (!token.user.is_active) throw unauthorized('User inactive or deleted.');
  if ((expiryOf(token) ?? Infinity) < site.now()) throw unauthorized('Token has expired.');
  token.last_used = site.now();
  return token;
}
