import { z } from 'zod';
import { Cache } from '../runtime/cache.js';
import { HOUR, type Clock } from '../runtime/clock.js';
import { ExplainedError } from '../runtime/errors.js';
import type { WaldurClient } from './client.js';
import { ifSupported } from './errors.js';
import { confirmSignIn } from './token-user.js';

export const OLDEST_RELEASE = '7.9.0';

/** For a server that hides its version: a route that each release is known to have, oldest first. */
const LANDMARKS = [
  ['7.9.8', '/api/marketplace-site-agent-identities/{uuid}/register_service/'],
  ['8.0.5', '/api/identity-bridge/'],
  ['8.0.7', '/api/marketplace-resources/{uuid}/set_end_date/'],
  ['8.1.0', '/api/event-consumers/register/'],
] as const;

function isNoOlder(one: string, other: string): boolean {
  const [ours, theirs] = [one.split('.'), other.split('.')];
  const differences = theirs.map((part, index) => Number(ours[index] ?? 0) - Number(part));
  return (differences.find((difference) => difference !== 0) ?? 0) >= 0;
}

/**
 * Which Waldur a server runs. Before 8.1.2 it tells only staff, so its routes may have to show it.
 * Asked again each hour, since servers are upgraded.
 */
export class Release {
  readonly #waldur: WaldurClient;
  readonly #number: Cache<string | undefined>;
  readonly #routes: Cache<boolean>;

  constructor(waldur: WaldurClient, clock: Clock) {
    this.#waldur = waldur;
    this.#number = new Cache(clock, HOUR);
    this.#routes = new Cache(clock, HOUR);
  }

  /** Such as `8.0.5`; undefined if the server does not say, or runs a development build. */
  number(): Promise<string | undefined> {
    return this.#number.get('', async () => {
      const row = z.object({ version: z.string().default('') });
      const reply = await ifSupported(this.#waldur.get('/api/version/', {}, row));
      return /^v?([1-9]\d*\.\d+\.\d+)/.exec(reply?.version ?? '')?.[1];
    });
  }

  /** Where the version is hidden, true only if the server has a route that is at least that new. */
  async isAtLeast(release: string): Promise<boolean> {
    const number = await this.number();
    if (number) return isNoOlder(number, release);
    const [, route] = LANDMARKS.find(([since]) => isNoOlder(since, release)) ?? LANDMARKS[3];
    return this.#routes.get(route, () => this.#waldur.hasRoute(route));
  }

  /** Such as `Waldur 8.1.2`, or what its routes tell of it. */
  async describe(): Promise<string> {
    const number = await this.number();
    if (number) return `Waldur ${number}`;
    for (const [since] of LANDMARKS.toReversed()) {
      if (await this.isAtLeast(since))
        return `Waldur, which hides its version and has the routes of ${since}`;
    }
    return 'Waldur, which hides its version and lacks routes that 7.9 has';
  }

  /** Throws if the server is too old for the agent. */
  async confirmSupported(): Promise<void> {
    if (await this.isAtLeast(OLDEST_RELEASE)) return;
    const { side } = this.#waldur.connection;
    const description = await this.describe();
    // A proxy that has lost its server also lacks every route. So the answers are forgotten, and the
    // server must show that it is there before it is called too old.
    for (const [, route] of LANDMARKS) this.#routes.forget(route);
    await confirmSignIn(this.#waldur);
    throw new ExplainedError(
      `The ${side} Waldur is too old (${description}). Upgrade it to 7.9 or later.`,
    );
  }
}
