import { SECOND } from '../engine/clock.js';
import type { Outcome } from '../engine/outcome.js';
import type { OfferingContext } from './context.js';

/** Makes the staleness of one kind of pass measurable. */
export class PassMeter {
  #attemptedAt = 0;
  #succeededAt = 0;
  #failures = 0;

  constructor(
    private readonly context: OfferingContext,
    pass: 'orders' | 'usage' | 'membership',
    periodMs: () => number,
  ) {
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
      this.#attemptedAt = this.context.clock.now();
      this.#failures = outcome?.status === 'done' ? 0 : this.#failures + 1;
      if (this.#failures === 0) this.#succeededAt = this.#attemptedAt;
    }
  }
}
