import { hasStatus, HOUR, type UsernameBackend } from 'waldur-site-agent/plugin';
import type { Target } from '../target.js';
import type { IdentityBridge } from './bridge.js';

/** Keeps profiles on B up to date. It gives nobody a login; B does that. */
export function createUsernameBackend(
  { settings, context }: Target,
  bridge: IdentityBridge,
): UsernameBackend {
  const { clock, log, notices } = context;
  const refusedAt = new Map<string, number>();
  return {
    needsConsent: settings.fetch_consented_users_only,
    async pushProfile(person) {
      const { username } = person;
      if (!bridge.source) notices.warnOnce('Profiles are not sent', 'Set identity_bridge_source.');
      if (!bridge.source || clock.monotonic() - (refusedAt.get(username) ?? -Infinity) < HOUR)
        return;
      try {
        await bridge.push(person, 'profile');
      } catch (error) {
        if (!hasStatus(error, 400, 403, 404, 405)) throw error;
        refusedAt.set(username, clock.monotonic());
        log.warn({ username, reason: error.message }, 'Profile refused');
      }
    },
  };
}
