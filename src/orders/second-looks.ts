// A process can stop at any line, for any time, while another agent ends its order and the customer
// places the next. Waldur fences no write, so one that rests on an old reading needs a second look.
import { FRESH_FOR_MS } from '../backend/project-guard.js';
import type { OfferingContext } from '../offering/context.js';
import type { ProposedChange } from '../report/change.js';
import { ExplainedError } from '../runtime/errors.js';
import { tryAgain, type Outcome } from '../runtime/outcome.js';
import type { NamedOrder } from './order-writes.js';

/** A look may itself be held up. On a server that is always slow, the order must still go on. */
const MOST_LOOKS = 2;

export const changedMeanwhile = tryAgain('The order changed while it was being handled.');

/** Reads again, and gives the step's outcome if the write must not be made. */
type Look = () => Promise<Outcome | undefined>;

/** Ends a step from within a write that has not been sent. */
export class Stopped extends ExplainedError {
  constructor(readonly outcome: Outcome) {
    super('The order may have changed on A, so nothing more is written for it.');
  }
}

export class SecondLooks {
  readonly #context: OfferingContext;
  readonly #freshForMs: number;

  /** A second agent waits for `settleMs` before it places an order that it has not claimed. */
  constructor(context: OfferingContext, settleMs = Infinity) {
    this.#context = context;
    this.#freshForMs = Math.min(FRESH_FOR_MS, settleMs / 2);
  }

  /** Call it before a reading. The result tells whether that reading is still fresh. */
  startTimer(): () => boolean {
    const { clock } = this.#context;
    const [wall, monotonic] = [clock.now(), clock.monotonic()];
    // The monotonic clock stands still while a machine is suspended.
    return () => Math.max(clock.now() - wall, clock.monotonic() - monotonic) < this.#freshForMs;
  }

  /** Runs `work`, and `look` before any write of it for the order's resource that is not fresh. */
  guard<Result>(
    step: { order: NamedOrder; isFresh: () => boolean },
    look: Look,
    work: () => Promise<Result>,
  ): Promise<Result> {
    let { isFresh } = step;
    const lookAgain = async () => {
      for (let count = 0; count < MOST_LOOKS && !isFresh(); count++) {
        const timer = this.startTimer();
        const outcome = await look().catch(tryAgain);
        if (outcome) throw new Stopped(outcome);
        isFresh = timer;
      }
    };
    // The usage pass takes no lock, and its writes do not rest on the order.
    const check = ({ kind }: ProposedChange) =>
      kind === 'usage' || isFresh() ? undefined : lookAgain();
    return this.#context.gate.provided(step.order.resource.uuid, check, work);
  }
}
