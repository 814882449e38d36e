import { messageOf } from '../telemetry/errors.js';
import type { Subscription } from '../waldur/events.js';
import { EventLinkProblem, type ProblemKind } from './problems.js';
import { register, type Registration } from './registration.js';

/**
 * One subscription's state on an event link: its registration, whether it is live, and which
 * problems it has logged.
 */
export class Subscriber {
  /** Failed attempts to go live since it last was. They lengthen its backoff. */
  failures = 0;
  #mustDiscard = false;
  #isLive = false;
  #registration: Registration | undefined;
  readonly #warnedOf = new Set<ProblemKind>();

  constructor(readonly subscription: Subscription) {}

  async register(): Promise<Registration> {
    try {
      if (this.#mustDiscard) await this.#discard();
      return (this.#registration = await register(this.subscription));
    } catch (error) {
      if (error instanceof EventLinkProblem) throw error;
      throw new EventLinkProblem(
        'registration',
        `Registering for events failed: ${messageOf(error)}`,
        'If this lasts, see "Events" in docs/permissions.md for what the token needs.',
      );
    }
  }

  async #discard(): Promise<void> {
    const { log, waldur } = this.subscription;
    this.#mustDiscard = false;
    log.warn(
      { side: waldur.connection.side },
      'Event registration is beyond repair, and is made anew',
    );
    // If it is already gone or cannot be removed, registering is still worth a try.
    await this.#registration?.discard().catch(() => undefined);
  }

  discardNextTime(): void {
    this.#mustDiscard = true;
  }

  wentLive(queues: number): void {
    const { log, waldur } = this.subscription;
    this.failures = 0;
    this.#warnedOf.clear();
    this.#isLive = true;
    log.info({ side: waldur.connection.side, queues }, 'Event link is live');
    this.subscription.onLiveness(true);
  }

  wentDown({ kind, message, cure }: EventLinkProblem): void {
    const { log, waldur } = this.subscription;
    const fields = { side: waldur.connection.side, reason: message, cure };
    log[this.#warnedOf.has(kind) ? 'debug' : 'warn'](
      fields,
      'Event link is down; polling until it is back',
    );
    this.#warnedOf.add(kind);
    if (this.#isLive) this.subscription.onLiveness(false);
    this.#isLive = false;
  }
}
