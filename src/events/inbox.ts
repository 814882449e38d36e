import type { Reporter } from '../report/reporter.js';
import { eventSchema, type Subscription } from '../waldur/events.js';
import { parseJson } from '../waldur/replies.js';
import { isRecord } from '../waldur/values.js';
import type { Queue } from './registration.js';
import type { Delivery } from './stomp-connection.js';

/**
 * Passes each message to the offerings that it concerns. An unusable one is logged and counted, and
 * not thrown, so that it is acknowledged and the broker does not send it again.
 */
export class Inbox {
  readonly #findings: Reporter;
  readonly #onDrop: () => void;
  #dropped = 0;

  constructor(findings: Reporter, onDrop: () => void) {
    this.#findings = findings;
    this.#onDrop = onDrop;
  }

  take(queue: Queue, delivery: Delivery, readers: Iterable<Subscription>): void {
    const reason = 'problem' in delivery ? delivery.problem : route(queue, delivery.body, readers);
    if (!reason) return;
    this.#onDrop();
    // The body stays out of the log, as it may hold personal data.
    this.#findings.mention({
      code: 'event-dropped',
      subject: 'Event dropped',
      text: reason,
      fields: { queue: queue.name, dropped: ++this.#dropped },
    });
  }
}

/** Delivers the message. Returns the reason if it is unusable. */
function route(queue: Queue, body: string, readers: Iterable<Subscription>): string | undefined {
  const payload = parseJson(body);
  if (!isRecord(payload)) return 'It is not a JSON object.';
  const { data: event } = eventSchema.safeParse({
    ...payload,
    object_type: queue.objectType ?? payload.object_type,
  });
  if (!event) return 'It has no object_type.';
  // A consumer's queue carries the events of every offering that its organisation uses, so each
  // reader gets only its own.
  const addressed = [...readers].filter(
    ({ offeringUuid }) => (event.offering_uuid ?? offeringUuid) === offeringUuid,
  );
  const isUnderstood = addressed.map((reader) => reader.onEvent(event)).every(Boolean);
  return isUnderstood
    ? undefined
    : `Its type "${event.object_type.slice(0, 64)}" is unknown, or it names nothing to look at.`;
}
