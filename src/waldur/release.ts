import { z } from 'zod';
import { Cache } from '../engine/cache.js';
import { HOUR, type Clock } from '../engine/clock.js';
import type { WaldurClient } from './client.js';
import { isUnsupported } from './errors.js';

/** Which Waldur a server runs. Asked again each hour, since servers are upgraded. */
export class Release {
  readonly #cache: Cache<string | undefined>;

  constructor(
    private readonly waldur: WaldurClient,
    clock: Clock,
  ) {
    this.#cache = new Cache(clock, HOUR);
  }

  /** Such as `8.0.5`; undefined if the server does not say, or runs a development build. */
  number(): Promise<string | undefined> {
    return this.#cache.get('', async () => {
      try {
        const { version } = await this.waldur.get(
          '/api/version/',
          {},
          z.object({ version: z.string() }),
        );
        return /^v?([1-9]\d*\.\d+\.\d+)/.exec(version)?.[1];
      } catch (error) {
        if (isUnsupported(error)) return undefined;
        throw error;
      }
    });
  }

  /** A server of unknown release is taken for a new one. */
  async isAtLeast(release: string): Promise<boolean> {
    const number = await this.number();
    return !number || number.localeCompare(release, 'en', { numeric: true }) >= 0;
  }
}
