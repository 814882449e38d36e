import {
  type Caller,
  consumerOf,
  holdsRole,
  providerOf,
  runsAgentsAnywhere,
  seesAsProvider,
  seesEverything,
} from './access.js';
import type {
  Delivery,
  EventConsumer,
  Occurrence,
  QueueAddress,
  SubscriptionQueue,
} from './agent-types.js';
import { liveResources } from './organisations.js';
import type { Site } from './site.js';
import { timestamp } from './time.js';

export function consumerAddress({ user, uuid }: EventConsumer): QueueAddress {
  return { vhost: user.uuid, queue: `consumer_${uuid}` };
}

export function legacyAddress(queue: SubscriptionQueue): QueueAddress {
  const { subscription, offering, object_type } = queue;
  return {
    vhost: subscription.user.uuid,
    queue: `subscription_${subscription.uuid}_offering_${offering.uuid}_${object_type}`,
  };
}

function reachesConsumer(site: Site, consumer: EventConsumer, event: Occurrence): boolean {
  const { user, scopes, object_types } = consumer;
  const chain = [
    ...providerOf(event.offering),
    ...(event.project ? consumerOf(event.project) : []),
  ];
  const isWanted = object_types.length === 0 || object_types.includes(event.object_type);
  const isBound = scopes.length === 0 || scopes.some((scope) => chain.includes(scope));
  const isEntitled = seesEverything({ site, user }) || holdsRole({ site, user }, ...chain);
  return user.is_active && isWanted && isBound && isEntitled;
}

function mayHearOnLegacyQueue(caller: Caller, event: Occurrence): boolean {
  const { offering, project, object_type } = event;
  if (seesAsProvider(caller, offering)) return true;
  if (object_type === 'offering_user') return runsAgentsAnywhere(caller);
  if (!project || !holdsRole(caller, ...consumerOf(project))) return false;
  // A consumer is linked to an offering only through a live resource, so the news of its last
  // termination never arrives.
  return liveResources(project).some((resource) => resource.offering === offering);
}

export function deliveriesOf(site: Site, event: Occurrence): Delivery[] {
  const { offering, object_type, payload, context } = event;
  const consumers = site.eventConsumers.filter((each) => reachesConsumer(site, each, event));
  const legacyQueues = site.subscriptionQueues.filter((queue) => {
    const { user } = queue.subscription;
    if (queue.offering !== offering || queue.object_type !== object_type) return false;
    // What a user gets on a unified queue is withheld from all of that user's legacy queues.
    if (consumers.some((consumer) => consumer.user === user)) return false;
    return user.is_active && mayHearOnLegacyQueue({ site, user }, event);
  });

  const legacy = { ...payload, offering_uuid: offering.uuid };
  const envelope = { object_type, schema_version: 1, emitted_at: timestamp(site.now()) };
  const unified = { ...context, ...legacy, ...envelope };
  return [
    ...consumers.map((each) => ({ ...consumerAddress(each), body: JSON.stringify(unified) })),
    ...legacyQueues.map((each) => ({ ...legacyAddress(each), body: JSON.stringify(legacy) })),
  ];
}
