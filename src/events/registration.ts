/** Asks Waldur for event queues and a broker login, in whichever way its release supports. */
import { z } from 'zod';
import { messageOf } from '../runtime/errors.js';
import { hasStatus, isRefused } from '../waldur/errors.js';
import type { Subscription } from '../waldur/events.js';
import { field } from '../waldur/values.js';
import { EventLinkProblem } from './problems.js';

export interface Queue {
  name: string;
  /** Set for a queue that carries one type of event, whose messages do not name their type. */
  objectType?: string;
}

export interface Registration {
  login: string;
  vhost: string;
  queues: Queue[];
  /**
   * Deletes the registration. Only after that does registering again repair a lost queue or a stale
   * passcode.
   */
  discard(): Promise<void>;
}

const unifiedRow = z.object({
  rmq_username: z.string(),
  vhost: z.string(),
  queue_name: z.string(),
});
/** Event types that a server with only per-type queues would refuse. */
const UNIFIED_ONLY = ['offering_resources_sync'];

/** Takes the unified queue where the server has one, and otherwise a queue for each type. */
export async function register(subscription: Subscription): Promise<Registration> {
  const { identity } = subscription;
  const registration = await identity.routinely('Registering for events', async () => {
    const found = await registerUnified(subscription).catch(undefinedOn(404, 405));
    return found ?? registerPerType(subscription);
  });
  const discard = () => identity.routinely('Discarding event queues', () => registration.discard());
  return { ...registration, discard };
}

async function registerUnified(subscription: Subscription): Promise<Registration> {
  const { customerUuid, offeringUuid } = subscription;
  if (customerUuid) return registerConsumer(subscription, { type: 'customer', uuid: customerUuid });
  const own = await registerIdentityQueue(subscription);
  return own ?? registerConsumer(subscription, { type: 'offering', uuid: offeringUuid });
}

/**
 * The agent identity's own queue, which the Python agent uses too. Undefined if the token may not
 * have the identity, or another user owns its queue.
 */
async function registerIdentityQueue(
  subscription: Subscription,
): Promise<Registration | undefined> {
  const { waldur, identity } = subscription;
  const uuid = await identity.register().catch(undefinedOn(400, 403));
  if (!uuid) return undefined;
  const path = { uuid };
  const row = await withTypes(subscription, (body) =>
    waldur.upsert(
      'post',
      '/api/marketplace-site-agent-identities/{uuid}/register_queue/',
      { path, body },
      unifiedRow,
    ),
  ).catch(undefinedOn(403, 409));
  return (
    row &&
    unified(row, () =>
      waldur.write('delete', '/api/marketplace-site-agent-identities/{uuid}/', { path }),
    )
  );
}

async function registerConsumer(
  subscription: Subscription,
  scope: { type: 'customer' | 'offering'; uuid: string },
) {
  const { waldur } = subscription;
  const row = await withTypes(subscription, (types) =>
    waldur.upsert(
      'post',
      '/api/event-consumers/register/',
      { body: { ...types, scopes: [scope] } },
      unifiedRow,
    ),
  );
  const path = { uuid: row.queue_name.replace(/^consumer_/, '') };
  return unified(row, () => waldur.write('delete', '/api/event-consumers/{uuid}/', { path }));
}

function unified(row: z.output<typeof unifiedRow>, discard: () => Promise<void>): Registration {
  return { login: row.rmq_username, vhost: row.vhost, queues: [{ name: row.queue_name }], discard };
}

/**
 * An older server refuses an event type that it does not know. The request is then repeated with an
 * empty list, which means all types.
 */
async function withTypes<Row>(
  { objectTypes }: Subscription,
  send: (body: { object_types: string[] }) => Promise<Row>,
): Promise<Row> {
  try {
    return await send({ object_types: objectTypes });
  } catch (error) {
    if (!isRefused(error, 400) || !error.detail.includes('object_types')) throw error;
    return send({ object_types: [] });
  }
}

async function registerPerType(subscription: Subscription): Promise<Registration> {
  const { waldur, identity, offeringUuid } = subscription;
  await requirePerTypeQueues(subscription);
  const path = { uuid: await identity.register() };
  const logins: string[] = [];
  const queues: Queue[] = [];
  let vhost = '';
  for (const objectType of subscription.objectTypes.filter(
    (type) => !UNIFIED_ONLY.includes(type),
  )) {
    const { uuid } = await waldur.upsert(
      'post',
      '/api/marketplace-site-agent-identities/{uuid}/register_event_subscription/',
      { path, body: { observable_object_type: objectType, description: 'waldur-site-agent' } },
      z.object({ uuid: field.uuid }),
    );
    const queue = await waldur.upsert(
      'post',
      '/api/event-subscriptions/{uuid}/create_queue/',
      { path: { uuid }, body: { offering_uuid: offeringUuid, object_type: objectType } },
      z.object({ vhost: z.string(), queue_name: z.string() }),
    );
    logins.push(uuid);
    queues.push({ name: queue.queue_name, objectType });
    vhost = queue.vhost;
  }
  const discard = async () => {
    for (const uuid of logins)
      await waldur.write('delete', '/api/event-subscriptions/{uuid}/', { path: { uuid } });
  };
  return { login: logins[0] ?? '', vhost, queues, discard };
}

/**
 * Throws unless per-type queues will work. Waldur 7.9 would accept a subscription and then fill a
 * queue that nobody can read, so this comes first.
 */
async function requirePerTypeQueues({ waldur }: Subscription): Promise<void> {
  if (!(await waldur.hasList('/api/event-subscription-queues/'))) {
    throw new EventLinkProblem(
      'unsupported',
      'This Waldur has no event queues for agents.',
      'Upgrade it to 8.0 or later, or turn events off for it.',
    );
  }
  if (waldur.token?.startsWith('w_')) {
    throw new EventLinkProblem(
      'unsupported',
      'Before 8.1, the broker does not take a personal access token.',
      "Use the user's API token, or turn events off for it.",
    );
  }
}

function undefinedOn(...statuses: number[]): (error: unknown) => undefined {
  return (error) => {
    if (!hasStatus(error, ...statuses)) throw error;
  };
}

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
