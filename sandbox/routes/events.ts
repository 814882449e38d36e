import { z } from 'zod';
import { type Call, noContent, type Reply, type Routes, rowAt, since } from '../http/call.js';
import * as input from '../http/input.js';
import { paginate } from '../http/list.js';
import { render, show } from '../http/view.js';
import {
  consumerOf,
  holdsRole,
  runsAgentsAnywhere,
  providerOf,
  seesAsProvider,
  seesEverything,
} from '../model/access.js';
import { type EventConsumer, legacyObjectTypes, objectTypes } from '../model/agent-types.js';
import { consumerAddress, legacyAddress } from '../model/event-routing.js';
import { apiToken } from '../model/people.js';
import { badRequest, conflict, forbidden, invalid } from '../model/refusal.js';
import { deleteConsumer, deleteSubscription } from '../model/registration.js';
import type { Scope, User } from '../model/rows.js';
import { consumerView, subscriptionQueueView, subscriptionView } from '../views/agents.js';
import { managedIdentityAt } from './agents.js';

const filterBody = z.object({ object_types: z.array(z.enum(objectTypes)).optional() });

const scopeBody = z.object({ type: z.enum(['customer', 'project', 'offering']), uuid: input.uuid });
const scopesBody = z.object({ scopes: z.array(scopeBody).default([]) });

const objectType = ({ site }: Call) =>
  z.enum(site.isAtLeast('8.1') ? objectTypes : legacyObjectTypes);

const isOwn = (call: Call, row: { user: User }) => row.user === call.user || seesEverything(call);

/** A consumer that belongs to an agent identity is reached, and deleted, only through that. */
const isOwnStandalone = (call: Call, consumer: EventConsumer) =>
  isOwn(call, consumer) && consumer.identity === null;

/** Waldur reports any trouble with its broker as a 400. */
async function onBroker<T>(work: Promise<T> | undefined): Promise<T | undefined> {
  try {
    return await work;
  } catch {
    throw badRequest('Failed to set up the queue in RabbitMQ.');
  }
}

function readScopes(call: Call): Scope[] {
  const { customers, projects, offerings } = call.site;
  const tables = { customer: customers, project: projects, offering: offerings };
  const scopes = input.read(call, scopesBody).scopes.map(({ type, uuid }) => {
    const scope = input.named<Scope>('scopes', uuid, tables[type]);
    if (!seesEverything(call) && !holdsRole(call, ...withAncestors(scope))) {
      throw invalid('scopes', `You have no role on ${type} ${uuid}.`);
    }
    return scope;
  });
  if (scopes.length === 0 && !seesEverything(call)) {
    throw forbidden('Only staff and support may register a global consumer.');
  }
  return [...new Set(scopes)];
}

function withAncestors(scope: Scope): Scope[] {
  if (scope.scope_type === 'customer') return [scope];
  return scope.scope_type === 'project' ? consumerOf(scope) : providerOf(scope);
}

async function registerConsumer(
  call: Call,
  known: EventConsumer | undefined,
  binding: Pick<EventConsumer, 'identity' | 'scopes'>,
): Promise<Reply> {
  const { site, user, token } = call;
  const { object_types = known?.object_types ?? [] } = input.read(call, filterBody);
  const fields = { ...binding, object_types, user };
  const consumer = known
    ? site.update(known, fields)
    : site.eventConsumers.add({ ...site.newRow(), ...fields, rmq_username: site.newUuid() });

  const address = consumerAddress(consumer);
  const { rmq_username } = consumer;
  const passcode = token?.kind === 'personal' ? token.key : apiToken(site, user);
  // Only the login is checked, so registering again does not bring a deleted queue back.
  const isIntact =
    known && ((await onBroker(site.broker?.hasLogin(address.vhost, rmq_username))) ?? true);
  await onBroker(site.broker?.putLogin(address.vhost, rmq_username, passcode));
  if (!isIntact) await onBroker(site.broker?.declareQueue(address));
  return {
    status: isIntact ? 200 : 201,
    body: {
      rmq_username,
      vhost: address.vhost,
      queue_name: address.queue,
      observable_object_types: object_types.length > 0 ? object_types : objectTypes,
    },
  };
}

async function registerSubscription(call: Call): Promise<Reply> {
  const { site, user } = call;
  managedIdentityAt(call);
  const { observable_object_type: object_type, description } = input.read(
    call,
    z.object({ observable_object_type: objectType(call), description: input.text().default('') }),
  );
  const known = site.eventSubscriptions.find(
    (each) => each.user === user && each.object_type === object_type,
  );
  // A login that is still there keeps the passcode that it was made with.
  if (known && ((await onBroker(site.broker?.hasLogin(user.uuid, known.uuid))) ?? true)) {
    return { status: 200, body: render(call, subscriptionView, known) };
  }
  const subscription =
    known ?? site.eventSubscriptions.add({ ...site.newRow(), user, object_type, description });
  await onBroker(site.broker?.putLogin(user.uuid, subscription.uuid, apiToken(site, user)));
  return { status: 201, body: render(call, subscriptionView, subscription) };
}

async function createQueue(call: Call): Promise<Reply> {
  const { site } = call;
  const subscription = rowAt(call, site.eventSubscriptions, isOwn);
  const { offering_uuid, object_type } = input.read(
    call,
    z.object({ offering_uuid: input.uuid, object_type: objectType(call) }),
  );
  const offering = input.named('offering_uuid', offering_uuid, site.offerings);
  if (!seesAsProvider(call, offering) && !runsAgentsAnywhere(call)) {
    throw invalid('offering_uuid', 'You do not have access to this offering.');
  }
  const known = site.subscriptionQueues.find(
    (each) =>
      each.subscription === subscription &&
      each.offering === offering &&
      each.object_type === object_type,
  );
  const queue =
    known ?? site.subscriptionQueues.add({ ...site.newRow(), subscription, offering, object_type });
  await onBroker(site.broker?.declareQueue(legacyAddress(queue)));
  return { status: known ? 200 : 201, body: render(call, subscriptionQueueView, queue) };
}

export const eventRoutes: Routes = {
  'POST marketplace-site-agent-identities/:uuid/register_event_subscription': registerSubscription,
  'GET event-subscriptions': (call) =>
    paginate(call, { view: subscriptionView, isVisible: isOwn }, call.site.eventSubscriptions),
  'GET event-subscriptions/:uuid': (call) =>
    show(call, subscriptionView, rowAt(call, call.site.eventSubscriptions, isOwn)),
  async 'DELETE event-subscriptions/:uuid'(call) {
    await onBroker(deleteSubscription(call.site, rowAt(call, call.site.eventSubscriptions, isOwn)));
    return noContent();
  },

  ...since('8.0', {
    'POST event-subscriptions/:uuid/create_queue': createQueue,
    'GET event-subscription-queues'(call) {
      const own = call.site.subscriptionQueues.filter((queue) => isOwn(call, queue.subscription));
      return paginate(call, { view: subscriptionQueueView }, own);
    },
  }),

  ...since('8.1', {
    'POST marketplace-site-agent-identities/:uuid/register_queue'(call) {
      const identity = managedIdentityAt(call);
      const known = call.site.eventConsumers.find((each) => each.identity === identity);
      if (known && known.user !== call.user) {
        throw conflict(`Queue is already registered by user ${known.user.username}.`);
      }
      return registerConsumer(call, known, { identity, scopes: [identity.offering] });
    },
    'POST event-consumers/register'(call) {
      const scopes = readScopes(call);
      const known = call.site.eventConsumers.find(
        (each) =>
          each.user === call.user &&
          each.identity === null &&
          each.scopes.length === scopes.length &&
          each.scopes.every((scope) => scopes.includes(scope)),
      );
      return registerConsumer(call, known, { identity: null, scopes });
    },
    'GET event-consumers': (call) =>
      paginate(call, { view: consumerView, isVisible: isOwnStandalone }, call.site.eventConsumers),
    async 'DELETE event-consumers/:uuid'(call) {
      const consumer = rowAt(call, call.site.eventConsumers, isOwnStandalone);
      await onBroker(deleteConsumer(call.site, consumer));
      return noContent();
    },
  }),
};
