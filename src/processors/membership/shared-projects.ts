import { KeyedLock } from '../../engine/keyed-lock.js';
import type { Teams } from './teams.js';

/** Lets the offerings of one process take turns on a project, and learn whom the others want in it. */
export class SharedProjects {
  /** Keyed by the project's UUID on A. */
  readonly lock = new KeyedLock();
  readonly #teams: Teams[] = [];

  join(teams: Teams): void {
    this.#teams.push(teams);
  }

  /** All configured offerings on one Waldur, whether or not this process serves them. */
  on(baseUrl: string): Teams[] {
    return this.#teams.filter(({ context }) => context.source.connection.baseUrl === baseUrl);
  }
}
