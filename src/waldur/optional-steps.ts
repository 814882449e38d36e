import { isWithheld, keyOf, type ProposedChange } from '../report/change.js';
import type { ChangeGate } from '../report/gate.js';
import type { Reporter } from '../report/reporter.js';
import { HOUR, MINUTE, type Clock } from '../runtime/clock.js';
import { isRefused, isUnsupported, lacksRoute } from './errors.js';

interface Parts {
  clock: Clock;
  findings: Reporter;
  gate: ChangeGate;
}

/**
 * Writes that nothing depends on. One that a server or a token cannot do fails nothing: it is
 * reported, and once that has happened twice, left alone for an hour.
 */
export class OptionalSteps {
  readonly #parts: Parts;
  /** Until when a step, or a step for one item, is left alone. */
  readonly #offUntil = new Map<string, number>();
  /** Until when a failure counts as a repeat. A first one may be a gateway's, or a role's brief loss. */
  readonly #suspectUntil = new Map<string, number>();

  constructor(parts: Parts) {
    this.#parts = parts;
  }

  /** Hands the change to the gate. */
  async apply(change: ProposedChange, write: () => Promise<unknown>): Promise<void> {
    const { action: step, subject, part, to } = change;
    const itemKey = keyOf(change);
    const { clock, findings, gate } = this.#parts;
    const now = clock.monotonic();
    for (const deadlines of [this.#offUntil, this.#suspectUntil])
      for (const [key, until] of deadlines) if (until <= now) deadlines.delete(key);
    if (this.#offUntil.has(step) || this.#offUntil.has(itemKey)) return;
    try {
      if (!isWithheld(await gate.apply(change, write))) findings.end(['step-off'], step);
    } catch (error) {
      if (isRefused(error, 400, 404, 409)) {
        findings.mention({
          code: 'change-refused',
          subject: `${step} was refused`,
          text: error.message,
          cure: 'Make the change by hand. The agent tries again each hour.',
          about: [subject.uuid || subject.name],
          fields: { [subject.kind]: subject.uuid, name: subject.name, ...part, to },
        });
        this.#turnOff(itemKey, now);
      } else if (isUnsupported(error)) {
        const lack = `The ${error.call.side} Waldur lacks ${error.call.operation}, so it is probably an older release.`;
        findings.report({
          code: 'step-off',
          subject: `${step} is off`,
          text: lacksRoute(error) ? lack : error.message,
          about: [step],
        });
        this.#turnOff(step, now);
      } else throw error;
    }
  }

  #turnOff(key: string, now: number): void {
    this.#offUntil.set(key, now + (this.#suspectUntil.has(key) ? HOUR : MINUTE));
    this.#suspectUntil.set(key, now + 3 * HOUR);
  }
}
