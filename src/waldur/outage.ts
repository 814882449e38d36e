import type { Clock } from '../runtime/clock.js';
import { CannotTell } from './errors.js';

/** Requests to one Waldur that fail one after another, with no answer in between, are one outage. */
export class Outage {
  readonly #host: string;
  readonly #clock: Clock;
  #name: string | undefined;

  constructor(host: string, clock: Clock) {
    this.#host = host;
    this.#clock = clock;
  }

  /** Names the outage in the error, if it is part of one. */
  noteFailure(error: unknown): void {
    // A 403 or a missing route concerns one request, and shows that the server is there.
    const isUnanswered =
      error instanceof CannotTell && ![403, 404, 405].includes(error.status ?? 0);
    if (!isUnanswered) {
      this.noteAnswer();
      return;
    }
    this.#name ??= `${this.#host} since ${new Date(this.#clock.now()).toISOString()}`;
    error.outage = this.#name;
  }

  noteAnswer(): void {
    this.#name = undefined;
  }
}
