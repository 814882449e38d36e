import { hasRoute } from '../../sandbox/http/call.js';
import { type ApiVersion, createWorld } from '../../sandbox/index.js';
import { router } from '../../sandbox/routes/index.js';
import { clientOf, manualClock } from './support.js';

export interface Exchange {
  /** Such as `POST projects/:uuid/add_user`. */
  operation: string;
  status: number;
  body: unknown;
}

/** Every operation that the sandbox has in one version of the API. */
export function operationsOf(apiVersion: ApiVersion): string[] {
  const { state } = createWorld({ apiVersion }).source;
  state.settings.agent_configuration = true;
  return [...router].flatMap(([path, handlers]) =>
    [...handlers]
      .filter(([, handler]) => hasRoute(state, handler))
      .map(([method]) => `${method} ${path}`),
  );
}

function startTour(apiVersion: ApiVersion) {
  const clock = manualClock();
  const side = createWorld({ apiVersion, clock, resources: 1 }).source;
  side.state.settings.agent_configuration = true;
  const client = clientOf(side);
  const operations = operationsOf(apiVersion);
  const exchanges: Exchange[] = [];

  /** Skips what this version lacks, and insists that the rest succeeds. */
  async function send(method: string, path: string, payload?: unknown) {
    const operation = `${method} ${path.replace(/[0-9a-f]{32}/g, ':uuid')}`;
    if (!operations.includes(operation)) return undefined;
    const { status, body } = await client.send(method, `${path}/`, payload);
    if (status >= 300) throw new Error(`${operation} gave ${status}: ${JSON.stringify(body)}`);
    exchanges.push({ operation, status, body });
    clock.advance();
    return body;
  }
  const post = (path: string, payload?: unknown) => send('POST', path, payload);
  return { ...side, url: client.url, operations, exchanges, send, post };
}

type Tour = ReturnType<typeof startTour>;

async function setUpOrganisation({ post, send, state, fixtures }: Tour) {
  const user = await post('users', { username: 'member', email: 'member@mail.example' });
  const customer = await post('customers', { name: 'Institute' });
  const project = await post('projects', {
    name: 'Course',
    kind: 'course',
    end_date: '2030-01-01',
    customer: customer.url,
  });
  await post('marketplace-service-providers', { customer: customer.url });
  for (const method of ['PATCH', 'PUT']) {
    await send(method, `users/${user.uuid}`, { first_name: 'Member' });
    await send(method, `projects/${project.uuid}`, {
      name: 'Course',
      start_date: '2026-03-15',
      end_date: '2030-01-01',
    });
  }
  await send('PATCH', `customers/${customer.uuid}`, { abbreviation: 'I' });
  await post(`users/${user.uuid}/refresh_token`);
  await send('DELETE', `projects/${project.uuid}`);
  await post(`projects/${project.uuid}/recover`);
  await post(`projects/${project.uuid}/sync_user_roles`);
  const guest = state.addProject({ customer: fixtures.customer, name: 'Guest' });
  await post(`projects/${guest.uuid}/move_project`, {
    customer: customer.url,
    preserve_permissions: true,
  });

  for (const [scope, role] of [
    [`projects/${project.uuid}`, 'PROJECT.MEMBER'],
    [`customers/${customer.uuid}`, 'CUSTOMER.OWNER'],
    [`marketplace-provider-offerings/${fixtures.offering.uuid}`, 'OFFERING.MANAGER'],
  ]) {
    for (const action of ['add_user', 'update_user', 'delete_user', 'add_user']) {
      await post(`${scope}/${action}`, { user: user.uuid, role });
    }
  }
  for (const accounts of ['marketplace-project-service-accounts', 'marketplace-course-accounts']) {
    const account = await post(accounts, { project: project.uuid, email: 'account@mail.example' });
    await send('DELETE', `${accounts}/${account.uuid}`);
  }
  state.addSshKey({ user: state.users.require(user.uuid), public_key: 'ssh-ed25519 AAAA' });
  state.addScienceSubDomain({ code: '1.1', name: 'Mathematics' });
  return { customer, project };
}

async function setUpOffering({ post, send }: Tour, customer: string) {
  const component = { type: 'disk', name: 'Disk', billing_type: 'one', is_prepaid: true };
  const form = { options: { tier: { type: 'string', label: 'Tier' } } };
  const created = await post('marketplace-provider-offerings', {
    name: 'Storage',
    type: 'Marketplace.Basic',
    customer,
    components: [component],
  });
  const offering = `marketplace-provider-offerings/${created.uuid}`;
  const plan = await post('marketplace-plans', { name: 'Plan', offering: created.url });
  await post(`marketplace-plans/${plan.uuid}/update_quotas`, { quotas: {} });
  await post(`${offering}/add_partition`, { offering: created.uuid, partition_name: 'gpu' });
  const { uuid } = created.components[0];
  await post(`${offering}/remove_offering_component`, { uuid });
  await post(`${offering}/create_offering_component`, component);
  const [disk] = (await send('GET', offering)).components;
  await post(`${offering}/update_offering_component`, { uuid: disk.uuid, measured_unit: 'TB' });
  await post(`${offering}/update_options`, { options: form });
  await post(`${offering}/update_resource_options`, { resource_options: form });
  await post(`${offering}/update_integration`, { plugin_options: { can_restore_resource: true } });
  await post(`${offering}/update_tags`, {
    tags: [(await post('marketplace-tags', { name: 'hpc' }))?.uuid],
  });
  for (const method of ['POST', 'PATCH']) {
    await send(method, `${offering}/update-user-attribute-config`, { expose_organization: true });
  }
  const states = [
    'archive',
    'draft',
    'activate',
    'pause',
    'unpause',
    'make_unavailable',
    'make_available',
  ];
  for (const action of states) await post(`${offering}/${action}`);
  return { offering: created.uuid, plan: plan.uuid };
}

function orderer({ post, url }: Tour, offeringUuid: string, planUuid: string, project: string) {
  const offering = url(`marketplace-public-offerings/${offeringUuid}/`);
  const plan = `${offering}plans/${planUuid}/`;
  return async () => {
    const placed = await post('marketplace-orders', {
      offering,
      plan,
      project,
      attributes: { name: 'Toured', end_date: '2027-01-01' },
    });
    return {
      plan,
      order: `marketplace-orders/${placed.uuid}`,
      uuid: placed.marketplace_resource_uuid,
    };
  };
}

async function handleOrders(tour: Tour, project: string) {
  const { post, send, fixtures } = tour;
  const place = orderer(tour, fixtures.offering.uuid, fixtures.plan.uuid, project);
  fixtures.offering.plugin_options.disable_autoapprove = true;
  fixtures.offering.plugin_options.enable_provider_consumer_messaging = true;
  await post(`${(await place()).order}/reject_by_consumer`);
  await send('DELETE', (await place()).order);
  const { order, uuid } = await place();
  await post(`${order}/approve_by_consumer`);
  await post(`${order}/set_provider_info`, { provider_message: 'Why?' });
  await post(`${order}/set_consumer_info`, { consumer_message: 'Research.' });
  await post(`${order}/approve_by_provider`);
  await post(`${order}/set_backend_id`, { backend_id: 'order-1' });
  const error = { error_message: 'Failed', error_traceback: '' };
  await post(`${order}/set_state_erred`, error);
  await post(`${order}/retry`);
  await post(`${order}/set_state_erred`, error);
  await post(`${order}/set_state_executing`);
  await post(`${order}/set_state_done`);

  const resource = `marketplace-provider-resources/${uuid}`;
  await post(`${resource}/set_backend_id`, { backend_id: 'resource-1' });
  await post(`${resource}/set_effective_id`, { effective_id: 'account-1' });
  await post(`${resource}/set_backend_metadata`, { backend_metadata: { cluster: 'one' } });
  await post(`${resource}/set_limits`, { limits: { node_hours: 1 } });
  await post(`${resource}/update_options_direct`, { options: {} });
  await post(`${resource}/set_end_date_by_provider`, { end_date: null });
  for (const action of ['set_as_erred', 'set_state_ok', 'set_as_ok', 'refresh_last_sync']) {
    await post(`${resource}/${action}`);
  }

  await post('marketplace-component-usages/set_usage', {
    resource: uuid,
    usages: [{ type: 'node_hours', amount: '1.5' }],
  });
  const [total] = await send('GET', 'marketplace-component-usages');
  const share = { username: 'u1', usage: '1' };
  await post(`marketplace-component-usages/${total.uuid}/set_user_usage`, share);
  await post(`marketplace-component-usages/${total.uuid}/set_user_usages`, { usages: [share] });
}

async function changeResources(tour: Tour, place: ReturnType<typeof orderer>) {
  const { post, send, state } = tour;
  await post(`${(await place()).order}/cancel`);
  await post(`${(await place()).order}/reject_by_provider`, { provider_rejection_comment: 'Full' });
  state.settings.approve = 'auto';
  const { uuid, plan } = await place();
  await post(`marketplace-resources/${uuid}/update_limits`, { limits: { disk: 2 } });
  await post(`marketplace-resources/${uuid}/switch_plan`, { plan });
  await post(`marketplace-resources/${uuid}/renew`, { extension_months: 12 });

  for (const collection of ['marketplace-resources', 'marketplace-provider-resources']) {
    const resource = `${collection}/${uuid}`;
    for (const method of ['PATCH', 'PUT']) await send(method, resource, { name: 'Renamed' });
    await post(`${resource}/update_options`, { options: { tier: 'fast' } });
    const plain = [
      'set_end_date',
      'set_end_date_by_staff',
      'set_paused',
      'set_downscaled',
      'set_restrict_member_access',
      'terminate',
      'restore',
    ];
    for (const action of plain) await post(`${resource}/${action}`);
  }
}

async function manageIdentities({ post, send, state, fixtures: { offering, staff } }: Tour) {
  const subject = { username: 'guest@idp.example', source: 'isd:sandbox' };
  await post('identity-bridge', subject);
  await post('identity-bridge/remove', subject);
  await post('remote-eduteams', { cuid: 'member' });

  const user = await post('users', { username: 'visitor', email: 'visitor@mail.example' });
  const { uuid } = await post('marketplace-offering-users', {
    user_uuid: user.uuid,
    offering_uuid: offering.uuid,
  });
  const account = `marketplace-offering-users/${uuid}`;
  const life = [
    'set_error_creating',
    'begin_creating',
    'set_pending_account_linking',
    'set_pending_additional_validation',
    'set_validation_complete',
    'request_deletion',
    'set_error_deleting',
    'set_ok',
    'request_deletion',
    'set_deleting',
    'set_deleted',
  ];
  for (const action of life) await post(`${account}/${action}`);
  await send('PATCH', account, { username: 'visitor' });
  await send('PATCH', `${account}/update_comments`, { service_provider_comment: 'Left' });
  await post(`${account}/update_restricted`, { is_restricted: true });
  await send('DELETE', account);
  await send('DELETE', `users/${user.uuid}`);

  offering.terms_of_service = 'Terms';
  await post('marketplace-user-offering-consents', { offering: offering.uuid });
  const [consent] = await send('GET', 'marketplace-user-offering-consents');
  await post(`marketplace-user-offering-consents/${consent.uuid}/revoke`);
  const action = state.addUserAction({ user: staff, title: 'Approve an order' });
  for (const verb of ['silence', 'unsilence']) await post(`user-actions/${action.uuid}/${verb}`);
}

async function importResources({ post, send, fixtures: { offering, project, plan } }: Tour) {
  const { uuid } = await post('backend-resource-requests', { offering: offering.uuid });
  const failure = { error_message: 'Down', error_traceback: '' };
  for (const action of ['start_processing', 'set_done', 'set_erred'])
    await post(`backend-resource-requests/${uuid}/${action}`, failure);
  const offer = async (name: string) => {
    const fields = { name, backend_id: name, offering: offering.uuid, project: project.uuid };
    return `backend-resources/${(await post('backend-resources', fields)).uuid}`;
  };
  await post(`${await offer('imported')}/import_resource`, { plan: plan.uuid });
  await send('DELETE', await offer('withdrawn'));
  await offer('waiting');
}

async function registerAgent({ post, send, info }: Tour) {
  const fields = { offering: info.offering_uuid, name: 'agent' };
  const { uuid } = await post('marketplace-site-agent-identities', fields);
  const identity = `marketplace-site-agent-identities/${uuid}`;
  await send('PUT', identity, fields);
  const service = `marketplace-site-agent-services/${(await post(`${identity}/register_service`, { name: 'report' })).uuid}`;
  await post(`${service}/register_processor`, { name: 'usage', backend_type: 'waldur' });
  await post(`${service}/set_statistics`, { statistics: {} });
  const entry = { timestamp: 1, level: 'INFO', message: 'Started', module: 'main' };
  await post('marketplace-site-agent-logs', [{ agent_identity_uuid: uuid, ...entry }]);

  await post(`${identity}/register_queue`, { object_types: [] });
  const consumer = await post('event-consumers/register', { object_types: ['order'] });
  const subscription = `event-subscriptions/${(await post(`${identity}/register_event_subscription`, { observable_object_type: 'order' })).uuid}`;
  await post(`${subscription}/create_queue`, {
    offering_uuid: info.offering_uuid,
    object_type: 'order',
  });
  return [
    subscription,
    service,
    identity,
    `event-consumers/${consumer?.queue_name.replace('consumer_', '')}`,
  ];
}

async function limitUser({ post, url, state, fixtures }: Tour) {
  const resource = state.resources.find(({ offering }) => offering === fixtures.offering);
  const user = state.offeringUsers.find(({ offering }) => offering === fixtures.offering);
  state.usagePolicies.add({ ...state.newRow(), scope: fixtures.offering });
  const { uuid } = await post('component-user-usage-limits', {
    resource: url(`marketplace-resources/${resource.uuid}/`),
    component: fixtures.offering.components[0].uuid,
    user: url(`marketplace-offering-users/${user.uuid}/`),
    limit: 100,
  });
  return `component-user-usage-limits/${uuid}`;
}

/** Reads every list, and everything below each of its rows. */
async function readEverything({ send, operations }: Tour) {
  const paths = operations.filter((each) => each.startsWith('GET ')).map((each) => each.slice(4));
  async function visit(pattern: string, path: string) {
    const rows = await send('GET', path);
    for (const below of paths.filter((each) => each.startsWith(`${pattern}/:uuid`))) {
      const rest = below.slice(`${pattern}/:uuid`.length);
      if (rest.includes(':uuid')) continue;
      const isForAgents = below === 'marketplace-provider-offerings/:uuid/site_agent_config';
      for (const { uuid, type } of rows)
        if (!isForAgents || type === 'Marketplace.Slurm')
          await visit(below, `${path}/${uuid}${rest}`);
    }
  }
  for (const path of paths.filter((each) => !each.includes(':uuid'))) await visit(path, path);
}

/** Uses every operation of the sandbox successfully, as staff, and returns the replies. */
export async function takeTour(apiVersion: ApiVersion): Promise<Exchange[]> {
  const tour = startTour(apiVersion);
  const { customer, project } = await setUpOrganisation(tour);
  const { offering, plan } = await setUpOffering(tour, customer.url);
  await handleOrders(tour, project.url);
  await changeResources(tour, orderer(tour, offering, plan, project.url));
  await manageIdentities(tour);
  await importResources(tour);
  const registrations = await registerAgent(tour);
  const limit = await limitUser(tour);
  await readEverything(tour);
  for (const path of [...registrations, limit]) await tour.send('DELETE', path);
  return tour.exchanges;
}
