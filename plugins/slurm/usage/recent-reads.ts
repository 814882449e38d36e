// The agent reads a month again before it lowers a figure, and then for one resource alone. What the
// first reading was keeps the second from resting on the same proof, or from forgetting a namesake.
import type { Clock, Month } from 'waldur-site-agent/plugin';
import { HOUR } from '#internal';
import type { Holder } from './holders.js';

interface Sighting {
  holder: Holder;
  seenAt: number;
  readAt: Map<Month, number>;
}

export class RecentReads {
  readonly #clock: Clock;
  readonly #sightings = new Map<string, Sighting>();

  constructor(clock: Clock) {
    this.#clock = clock;
  }

  note(month: Month, resources: Holder[]): void {
    const now = this.#clock.now();
    for (const [uuid, { seenAt }] of this.#sightings)
      if (seenAt < now - HOUR) this.#sightings.delete(uuid);
    for (const { uuid, backendId, createdAt } of resources) {
      const readAt = this.#sightings.get(uuid)?.readAt ?? new Map<Month, number>();
      const holder = { uuid, backendId, createdAt };
      this.#sightings.set(uuid, { holder, seenAt: now, readAt: readAt.set(month, now) });
    }
  }

  /** When the month was last read for any of these, or 0. */
  lastOf(month: Month, resources: Holder[]): number {
    const times = resources.map(({ uuid }) => this.#sightings.get(uuid)?.readAt.get(month) ?? 0);
    return times.reduce((last, time) => Math.max(last, time), 0);
  }

  besides(resources: Holder[]): Holder[] {
    const uuids = new Set(resources.map(({ uuid }) => uuid));
    const all = [...this.#sightings.values()].map(({ holder }) => holder);
    return all.filter(({ uuid }) => !uuids.has(uuid));
  }
}
