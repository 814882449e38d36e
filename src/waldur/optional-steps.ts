import { HOUR, type Clock } from '../engine/clock.js';
import type { Logger } from '../telemetry/logger.js';
import type { Notices } from '../telemetry/notices.js';
import { isRefused, isUnsupported, lacksRoute } from './errors.js';

/** Writes that nothing depends on. One that a server or a token cannot do fails nothing. */
export class OptionalSteps {
  readonly #clock: Clock;
  readonly #log: Logger;
  readonly #notices: Notices;
  /** Until when a step, or a step for one item, is left alone. */
  readonly #offUntil = new Map<string, number>();

  constructor(clock: Clock, log: Logger, notices: Notices) {
    this.#clock = clock;
    this.#log = log;
    this.#notices = notices;
  }

  /**
   * `step` is a plain name, such as "Copying end dates to A". `item` says what is written, so that
   * the same refusal is not asked for on every pass.
   */
  async attempt(
    step: string,
    item: Record<string, unknown>,
    write: () => Promise<void>,
    level: 'info' | 'debug' = 'info',
  ): Promise<void> {
    const itemKey = `${step} ${JSON.stringify(item)}`;
    const now = this.#clock.monotonic();
    for (const [key, until] of this.#offUntil) if (until <= now) this.#offUntil.delete(key);
    if (this.#offUntil.has(step) || this.#offUntil.has(itemKey)) return;
    try {
      await write();
      this.#log[level](item, step);
    } catch (error) {
      if (isRefused(error, 400, 404, 409)) {
        const cure = 'Make the change by hand. The agent tries again each hour.';
        this.#log.warn({ ...item, reason: error.message, cure }, `${step} was refused`);
        this.#offUntil.set(itemKey, now + HOUR);
      } else if (isUnsupported(error)) {
        const lack = `The ${error.call.side} Waldur lacks ${error.call.operation}, so it is probably an older release.`;
        this.#notices.warnOnce(`${step} is off`, lacksRoute(error) ? lack : error);
        this.#offUntil.set(step, now + HOUR);
      } else throw error;
    }
  }
}
