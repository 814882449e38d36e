import {
  Cache,
  field,
  isRefused,
  isUnsupported,
  MINUTE,
  z,
  type Person,
  type Profile,
  type WaldurClient,
} from 'waldur-site-agent/plugin';
import type { Target } from '../target.js';

/**
 * Creates and updates users on B. It never calls the bridge's `remove`, which would deactivate an
 * account for good, when its owner has only left one project.
 */
export class IdentityBridge {
  readonly #target: Target;
  readonly source: string | undefined;
  /** Undefined on a server that does not list them. */
  readonly #allowed: Cache<string[] | undefined>;
  /** Fields that such a server has named in a refusal. */
  readonly #refusedFields = new Set<string>();
  /** By username: the profile that B last took, and the user's UUID. */
  readonly #sent = new Map<string, { profile: string; uuid: string }>();

  constructor(target: Target) {
    this.#target = target;
    this.source = target.settings.identity_bridge_source;
    this.#allowed = new Cache(target.context.clock, 10 * MINUTE);
  }

  /** Sends the person unless B already has this profile from us, and returns their UUID. */
  async push(person: Person): Promise<string> {
    const { username } = person;
    const whole = await person.profile();
    const profile = JSON.stringify(await this.#narrow(whole));
    const known = this.#sent.get(username);
    if (known?.profile === profile) return known.uuid;
    const uuid = await this.#sendWhatItTakes(username, whole);
    this.#sent.set(username, { profile: JSON.stringify(await this.#narrow(whole)), uuid });
    return uuid;
  }

  /** Why the bridge cannot be used, if that is so. */
  async obstacle(): Promise<string | undefined> {
    const row = z.object({
      is_staff: z.boolean().default(false),
      managed_isds: z.array(z.string()).nullish(),
    });
    const { is_staff, managed_isds } = await this.#target.waldur.get('/api/users/me/', {}, row);
    // Early 8.0 has the bridge, but hides this field from the user themselves.
    if (managed_isds === undefined) {
      if (await this.#target.waldur.hasRoute('/api/identity-bridge/')) return undefined;
      return 'The target Waldur has no identity bridge, which came with 8.0. Set user_resolve_method to remote_eduteams or user_field.';
    }
    if (is_staff || managed_isds?.includes(this.source ?? '')) return undefined;
    const managed = managed_isds?.length ? managed_isds.join(', ') : 'none';
    return `The token's user does not manage the identity_bridge_source ${this.source ?? ''} on the target Waldur. It manages: ${managed}.`;
  }

  /** For a user whom B may since have deleted. */
  forget(username: string): void {
    this.#sent.delete(username);
  }

  async #sendWhatItTakes(username: string, whole: Profile): Promise<string> {
    const tried = await this.#narrow(whole);
    try {
      return await this.#send(username, tried);
    } catch (error) {
      if (!isRefused(error, 400)) throw error;
      this.#allowed.forget('');
      const named = Object.keys(tried).filter((name) =>
        new RegExp(`\\b${name}\\b`).test(error.detail),
      );
      // A message under the field's own name is about this person's value, not about the field.
      const barred = named.filter((name) => !error.detail.includes(`${name}:`));
      for (const name of barred) this.#refusedFields.add(name);
      const rest = Object.entries(await this.#narrow(whole)).filter(
        ([name]) => !named.includes(name),
      );
      if (rest.length === Object.keys(tried).length) throw error;
      return this.#send(username, Object.fromEntries(rest));
    }
  }

  async #send(username: string, profile: Profile): Promise<string> {
    const body = { ...profile, username, source: this.source ?? '' };
    const row = z.object({ uuid: field.uuid });
    return (await this.#target.waldur.upsert('post', '/api/identity-bridge/', { body }, row)).uuid;
  }

  async #narrow(profile: Profile): Promise<Profile> {
    const allowed = await this.#allowed.get('', async () => {
      try {
        return await allowedFields(this.#target.waldur);
      } catch (error) {
        if (isUnsupported(error)) return undefined;
        throw error;
      }
    });
    const isAllowed = (name: string) => allowed?.includes(name) ?? !this.#refusedFields.has(name);
    return Object.fromEntries(Object.entries(profile).filter(([name]) => isAllowed(name)));
  }
}

export async function allowedFields(waldur: WaldurClient): Promise<string[]> {
  const row = z.object({ allowed_fields: z.array(z.string()) });
  return (await waldur.get('/api/identity-bridge/allowed-fields/', {}, row)).allowed_fields;
}
