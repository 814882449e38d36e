import type { EventConsumer, EventSubscription, QueueAddress } from './agent-types.js';
import { consumerAddress, legacyAddress } from './event-routing.js';
import { apiToken, findApiToken } from './people.js';
import type { Site } from './site.js';
import type { User } from './rows.js';

/** The queues that Waldur has on record for a user. */
export function queuesOf(site: Site, user: User): QueueAddress[] {
  return [
    ...site.eventConsumers.all().map(consumerAddress),
    ...site.subscriptionQueues.all().map(legacyAddress),
  ].filter(({ vhost }) => vhost === user.uuid);
}

export function loginsOf(site: Site, user: User): string[] {
  return [
    ...site.eventConsumers.filter((each) => each.user === user).map((each) => each.rmq_username),
    ...site.eventSubscriptions.filter((each) => each.user === user).map((each) => each.uuid),
  ];
}

export async function deleteConsumer(site: Site, consumer: EventConsumer): Promise<void> {
  site.eventConsumers.delete(consumer);
  await site.broker?.deleteQueue(consumerAddress(consumer));
  await site.broker?.deleteLogin(consumer.rmq_username);
}

async function dropSubscription(site: Site, subscription: EventSubscription): Promise<void> {
  site.eventSubscriptions.delete(subscription);
  for (const queue of site.subscriptionQueues.all()) {
    if (queue.subscription === subscription) site.subscriptionQueues.delete(queue);
  }
  await site.broker?.deleteLogin(subscription.uuid);
}

/** A user's last legacy subscription takes the whole vhost with it, unified queues included. */
export async function deleteSubscription(site: Site, subscription: EventSubscription) {
  const { user } = subscription;
  await dropSubscription(site, subscription);
  const isLast = !site.eventSubscriptions.find((other) => other.user === user);
  if (isLast) await site.broker?.deleteVhost(user.uuid);
}

/**
 * Replaces a user's API token and returns the new key. Legacy broker logins go with the old token;
 * a unified login keeps the old passcode until it is registered again.
 */
export async function rotateToken(site: Site, user: User): Promise<string> {
  site.tokens.delete(findApiToken(site, user)?.key ?? '');
  const key = apiToken(site, user);
  for (const subscription of site.eventSubscriptions.all()) {
    if (subscription.user === user) await dropSubscription(site, subscription);
  }
  return key;
}
