import { SECOND, type UsernameBackend } from 'waldur-site-agent/plugin';
import { Cache, hasStatus, HOUR } from '#internal';
import type { Target } from '../target.js';
import type { IdentityBridge } from './bridge.js';
import type { Namesakes } from './namesakes.js';

/** Keeps profiles on B up to date. It gives nobody a login; B does that. */
export function createUsernameBackend(
  { settings, context }: Target,
  bridge: IdentityBridge,
  namesakes: Namesakes,
): UsernameBackend {
  const { clock, findings } = context;
  /** By username: when B refused, and whether that was for want of the token's role. */
  const refusals = new Map<string, { at: number; lackedRole: boolean }>();
  const obstacles = new Cache<string | undefined>(clock, 10 * SECOND);
  const lacksRole = async () => (await obstacles.get('', () => bridge.obstacle())) !== undefined;

  async function wouldBeRefused(username: string): Promise<boolean> {
    const refusal = refusals.get(username);
    if (!refusal || clock.monotonic() - refusal.at >= HOUR) return false;
    return !refusal.lackedRole || lacksRole();
  }

  return {
    needsConsent: settings.fetch_consented_users_only,
    async pushProfile(person) {
      const { username } = person;
      if (!bridge.source)
        findings.report({
          code: 'accounts-not-synced',
          subject: 'Profiles are not sent',
          text: 'Set identity_bridge_source.',
        });
      if (!bridge.source || (await wouldBeRefused(username))) return;
      if (namesakes.needsProof(person)) {
        // A user that is made here, and given no role, could never be told from a namesake later.
        const verdict = await namesakes.look(person);
        if (!verdict || 'namesake' in verdict) return;
      }
      try {
        await bridge.push(person, 'profile');
        refusals.delete(username);
      } catch (error) {
        if (!hasStatus(error, 400, 403, 404, 405)) throw error;
        const lackedRole = error.status === 403 && (await lacksRole());
        refusals.set(username, { at: clock.monotonic(), lackedRole });
        findings.mention({
          code: 'accounts-not-synced',
          subject: 'Profile refused',
          text: error.message,
          fields: { username },
        });
      }
    },
  };
}
