import { messageOf } from './errors.js';
import type { Logger } from './logger.js';

/** For conditions that last, such as a route that a server lacks, and would be told on every pass. */
export class Notices {
  readonly #log: Logger;
  readonly #told = new Set<string>();

  constructor(log: Logger) {
    this.#log = log;
  }

  warnOnce(event: string, cause: unknown, cure?: string): void {
    const reason = messageOf(cause);
    const key = `${event} ${reason}`;
    if (!this.#told.has(key)) this.#log.warn({ reason, cure }, event);
    this.#told.add(key);
  }
}
