import { HOUR, type Clock } from '../runtime/clock.js';
import { errorFields, messageOf } from '../runtime/errors.js';
import type { Logger } from '../runtime/logger.js';
import type { FindingCode } from './codes.js';
import type { Finding } from './finding.js';

/** Also gets the fields that identify the finding's step, such as `offering` and `order`. */
export type FindingListener = (finding: Finding, step: Record<string, unknown>) => void;

interface Lasting {
  finding: Finding;
  log: Logger;
  /** The number of its last report, which tells whether a judgement has met it again. */
  serial: number;
  seenAt: number;
}

/** Even old invoices are looked at once a day, so what has not been met for this long is gone. */
const FORGOTTEN_AFTER_MS = 48 * HOUR;

/** Logs a finding when it begins, once when it ends, and again if it returns. */
export class Reporter {
  readonly #clock: Clock;
  readonly #listeners: FindingListener[];
  /** By what they are about, and then by their words. */
  readonly #lasting = new Map<string, Map<string, Lasting>>();
  #serial = 0;
  #sweptAt: number;

  constructor(
    readonly log: Logger,
    clock: Clock,
    listeners: FindingListener[] = [],
  ) {
    this.#clock = clock;
    this.#listeners = listeners;
    this.#sweptAt = clock.monotonic();
  }

  /** A reporter with findings of its own, such as an offering's, and the same listeners. */
  child(fields: Record<string, unknown>): Reporter {
    return new Reporter(this.log.child(fields), this.#clock, this.#listeners);
  }

  listen(listener: FindingListener): void {
    this.#listeners.push(listener);
  }

  /** For a condition that lasts, and that each pass may meet again. */
  report(finding: Finding, log = this.log): void {
    const { code, subject, text, error, isShared } = finding;
    const about = isShared ? [] : (finding.about ?? []);
    const id = about[0] ?? '';
    const key = JSON.stringify([code, subject, finding.key ?? text ?? messageOf(error), about]);
    const ofId = this.#lasting.get(id) ?? new Map<string, Lasting>();
    this.#lasting.set(id, ofId);
    if (!ofId.has(key)) this.mention(finding, log);
    ofId.set(key, { finding, log, serial: ++this.#serial, seenAt: this.#clock.monotonic() });
  }

  /** For something that has happened, and so has no end. It is logged each time. */
  mention(finding: Finding, log = this.log): void {
    const { code, subject, text, cure, error, fields, level } = finding;
    const failure = error === undefined ? undefined : errorFields(error);
    const line = { code, ...fields, ...failure, reason: text ?? failure?.reason, cure };
    log[level === 'error' ? 'error' : 'warn'](line, subject);
    for (const listener of this.#listeners) listener(finding, log.bindings());
  }

  /** Ends the findings of these kinds about `id`. Without one, it ends those about nothing in particular. */
  end(codes: readonly FindingCode[], id = ''): void {
    this.#endWhere(id, ({ finding }) => codes.includes(finding.code));
  }

  /**
   * For a step that looks at all of one thing, or of one `part` of it. The findings of these kinds
   * that it does not report again have ended, unless it throws.
   */
  async judging<Result>(
    codes: readonly FindingCode[],
    id: string | undefined,
    judge: () => Promise<Result>,
    part?: string,
  ): Promise<Result> {
    const before = this.#serial;
    const result = await judge();
    this.#endWhere(
      id ?? '',
      ({ serial, finding }) =>
        serial <= before && codes.includes(finding.code) && finding.part === part,
    );
    this.#forgetStale();
    return result;
  }

  /** Nothing judges a resource again once it is gone. */
  #forgetStale(): void {
    const now = this.#clock.monotonic();
    if (now - this.#sweptAt < HOUR) return;
    this.#sweptAt = now;
    for (const id of this.#lasting.keys())
      this.#endWhere(id, ({ seenAt }) => now - seenAt > FORGOTTEN_AFTER_MS);
  }

  #endWhere(id: string, hasEnded: (lasting: Lasting) => boolean): void {
    const ofId = this.#lasting.get(id);
    if (!ofId) return;
    for (const [key, lasting] of ofId) {
      if (!hasEnded(lasting)) continue;
      const { code, subject, text, error, fields } = lasting.finding;
      const was = text ?? (error === undefined ? undefined : messageOf(error));
      lasting.log.info({ ...fields, ended: code, finding: subject, was }, 'No longer found');
      ofId.delete(key);
    }
    if (ofId.size === 0) this.#lasting.delete(id);
  }
}
