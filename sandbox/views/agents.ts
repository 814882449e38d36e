import { type Call, link } from '../http/call.js';
import { related, render, stored, times, unused, view } from '../http/view.js';
import type {
  AgentIdentity,
  AgentLog,
  AgentProcessor,
  AgentService,
  EventConsumer,
  EventSubscription,
  SubscriptionQueue,
} from '../model/agent-types.js';
import { compatibilityOf } from '../model/compatibility.js';
import { legacyAddress } from '../model/event-routing.js';
import { fullName } from '../model/people.js';

export const processorView = view<AgentProcessor>({
  url: (processor, call) => link(call, 'marketplace-site-agent-processors', processor),
  ...stored<AgentProcessor>('uuid', 'name', 'backend_type', 'backend_version'),
  ...times('created', 'modified', 'last_run'),
  service: ({ service }) => service.uuid,
  service_name: ({ service }) => service.name,
});

const nestedService = {
  url: (service: AgentService, call: Call) =>
    link(call, 'marketplace-site-agent-services', service),
  ...stored<AgentService>('uuid', 'name', 'mode', 'statistics'),
  ...times('created', 'modified'),
  ...unused('Active', 'state'),
};
const nestedServiceView = view<AgentService>(nestedService);

export const serviceView = view<AgentService>({
  ...nestedService,
  identity: ({ identity }) => identity.uuid,
  identity_name: ({ identity }) => identity.name,
  processors: (service, call) =>
    call.site.agentProcessors
      .filter((processor) => processor.service === service)
      .map((processor) => render(call, processorView, processor)),
});

export const identityView = view<AgentIdentity>(
  {
    url: (identity, call) => link(call, 'marketplace-site-agent-identities', identity),
    ...stored<AgentIdentity>('uuid', 'name', 'version', 'dependencies'),
    ...stored<AgentIdentity>('config_file_path', 'config_file_content'),
    ...times('created', 'modified', 'last_restarted'),
    offering: ({ offering }) => offering.uuid,
    services: (identity, call) =>
      call.site.agentServices
        .filter((service) => service.identity === identity)
        .map((service) => render(call, nestedServiceView, service)),
  },
  {
    '8.1': {
      created_by: ({ created_by }) => created_by.uuid,
      compatibility: ({ version }) => compatibilityOf(version),
    },
  },
);

export const logView = view<AgentLog>({
  ...stored<AgentLog>('uuid', 'timestamp', 'level', 'message', 'module'),
  ...times('created'),
  agent_identity_uuid: ({ identity }) => identity.uuid,
  offering_uuid: ({ identity }) => identity.offering.uuid,
});

export const subscriptionView = view<EventSubscription>({
  url: (subscription, call) => link(call, 'event-subscriptions', subscription),
  ...stored<EventSubscription>('uuid', 'description'),
  ...times('created', 'modified'),
  ...related('user', (subscription: EventSubscription) => subscription.user, ['uuid', 'username']),
  user_full_name: ({ user }) => fullName(user),
  user: ({ user }, call) => link(call, 'users', user),
  observable_objects: ({ object_type }) => [{ object_type }],
  ...unused(null, 'source_ip'),
});

export const subscriptionQueueView = view<SubscriptionQueue>({
  url: (queue, call) => link(call, 'event-subscription-queues', queue),
  ...stored<SubscriptionQueue>('uuid', 'object_type'),
  ...times('created'),
  event_subscription: ({ subscription }, call) => link(call, 'event-subscriptions', subscription),
  event_subscription_uuid: ({ subscription }) => subscription.uuid,
  offering_uuid: ({ offering }) => offering.uuid,
  queue_name: (queue) => legacyAddress(queue).queue,
  vhost: (queue) => legacyAddress(queue).vhost,
});

export const consumerView = view<EventConsumer>({
  ...stored<EventConsumer>('uuid', 'object_types', 'rmq_username'),
  ...times('created', 'modified'),
  scopes: ({ scopes }) => scopes.map(({ scope_type, uuid }) => ({ type: scope_type, uuid })),
  is_global: ({ scopes }) => scopes.length === 0,
  ...unused(true, 'queue_created'),
});
