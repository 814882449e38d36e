import { messageOf } from '../telemetry/errors.js';
import type { Subscription } from '../waldur/events.js';
import { EventLinkProblem } from './problems.js';
import { register, type Registration } from './registration.js';

/**
 * One subscription's state on an event link: its registration, and whether it is live.
 */
export class Subscriber {
  /** Failed attempts to go live since it last was. They lengthen its backoff. */
  failures = 0;
  #mustDiscard = false;
  #isLive = false;
  #registration: Registration | undefined;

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
    const { findings, waldur } = this.subscription;
    this.#mustDiscard = false;
    findings.mention({
      code: 'events-down',
      subject: 'Event registration is beyond repair, and is made anew',
      fields: { side: waldur.connection.side },
    });
    // If it is already gone or cannot be removed, registering is still worth a try.
    await this.#registration?.discard().catch(() => undefined);
  }

  discardNextTime(): void {
    this.#mustDiscard = true;
  }

  wentLive(queues: number): void {
    const { findings, waldur } = this.subscription;
    this.failures = 0;
    findings.end(['events-down'], waldur.connection.side);
    this.#isLive = true;
    findings.log.info({ side: waldur.connection.side, queues }, 'Event link is live');
    this.subscription.onLiveness(true);
  }

  wentDown({ kind, message, cure }: EventLinkProblem): void {
    const { findings, waldur } = this.subscription;
    const { side } = waldur.connection;
    findings.report({
      code: 'events-down',
      subject: 'Event link is down; polling until it is back',
      text: message,
      cure,
      about: [side],
      key: kind,
      fields: { side },
    });
    if (this.#isLive) this.subscription.onLiveness(false);
    this.#isLive = false;
  }
}
