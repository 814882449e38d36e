import { SECOND, type Clock } from './clock.js';
import type { Metrics } from './metrics.js';
import type { Outcome } from './outcome.js';
import type { Stalls } from './stalls.js';

interface Measured {
  /** The offering's name. */
  name: string;
  metrics: Metrics;
  clock: Clock;
  stalls: Stalls;
}

/**
 * Publishes when one kind of pass last ran and last succeeded, so that an alert can tell when it
 * has stopped working.
 */
export class PassMeter {
  readonly #context: Measured;
  #attemptedAt = 0;
  #succeededAt = 0;
  #failures = 0;

  constructor(context: Measured, pass: 'orders' | 'usage' | 'membership', periodMs: () => number) {
    this.#context = context;
    const { metrics, name: offering } = context;
    const labels = { offering, pass };
    metrics.watch('pass_last_attempt_timestamp_seconds', labels, () => this.#attemptedAt / SECOND);
    metrics.watch('pass_last_success_timestamp_seconds', labels, () => this.#succeededAt / SECOND);
    metrics.watch('pass_consecutive_failures', labels, () => this.#failures);
    metrics.watch('pass_period_seconds', labels, () => periodMs() / SECOND);
  }

  async measure(pass: () => Promise<Outcome>): Promise<Outcome> {
    let outcome: Outcome | undefined;
    try {
      return (outcome = await pass());
    } finally {
      this.#attemptedAt = this.#context.clock.now();
      this.#failures = outcome?.status === 'done' ? 0 : this.#failures + 1;
      if (this.#failures === 0) this.#succeededAt = this.#attemptedAt;
      else this.#context.stalls.suspect();
    }
  }
}
