import type { Metrics } from './metrics.js';

/** What can keep an offering's work from moving until somebody acts. The health routes quote these. */
const CAUSES = {
  role: 'the source Waldur does not show the offering to the token; run diagnostics.',
  check: 'its check of both sides fails; run diagnostics.',
  location: 'all is held, as its links were made elsewhere; run status.',
  source: 'the source Waldur has not answered.',
  target: 'the target Waldur has not answered.',
  backend: 'the backend has not answered; run diagnostics.',
  order: 'an order cannot move; run status.',
} as const;

export type StallCause = keyof typeof CAUSES;
const ALL_CAUSES = Object.keys(CAUSES) as StallCause[];

/** One offering's stalls, for health and metrics. */
export class Stalls {
  readonly #counters = new Map<StallCause, () => number>();

  /** Runs the check of both sides soon. */
  onSuspicion: (() => void) | undefined;

  /** For a failure that may be the first sign of a lost role. */
  suspect(): void {
    if (this.reasons().length === 0) this.onSuspicion?.();
  }

  set(cause: StallCause, isStalled: boolean): void {
    this.watch(cause, () => Number(isStalled));
  }

  /** `count` is called whenever somebody asks. */
  watch(cause: StallCause, count: () => number): void {
    this.#counters.set(cause, count);
  }

  count(cause: StallCause): number {
    return this.#counters.get(cause)?.() ?? 0;
  }

  reasons(): string[] {
    return ALL_CAUSES.flatMap((cause) => (this.count(cause) > 0 ? CAUSES[cause] : []));
  }

  startMeasuring(metrics: Metrics, offering: string): void {
    for (const cause of ALL_CAUSES)
      metrics.watch('stalls', { offering, cause }, () => this.count(cause));
  }
}
