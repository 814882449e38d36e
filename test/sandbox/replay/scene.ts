import { type ApiVersion, createWorld, type Order, type Resource } from '../../../sandbox/index.js';
import { type Recorded, recordedByRole } from '../../support/recorded.js';
import { manualClock } from '../support.js';

const recordedAt = /"date_joined":"([^"]+)"/.exec(JSON.stringify(recordedByRole[0] ?? ''))?.[1];

/** The organisations, people and offering of the recorded server, with no resources yet. */
function furnish(apiVersion: ApiVersion) {
  const side = createWorld({ apiVersion, clock: manualClock(recordedAt) }).source;
  const { state, fixtures } = side;
  const { offering, provider, customer, project } = fixtures;
  state.settings.remote_eduteams = false;
  provider.name = 'Example Provider';
  customer.name = 'Example Consumer';
  project.backend_id = 'example-backend-id';
  offering.resource_options.qos = { type: 'string', label: 'QoS' };
  state.addComponent(offering, { type: 'cpu_hours', billing_type: 'usage' });
  const otherPlan = state.addPlan({ offering, name: 'Premium' });
  const otherOffering = state.addOffering({ customer: provider, name: 'Service' });
  state.addPlan({ offering: otherOffering, name: 'Standard' });

  const person = (name: string, fields = {}) => {
    const address = `${name}@example.org`;
    return state.addUser({ username: address, email: address, ...fields });
  };
  const people = {
    staff: fixtures.staff,
    'no-role': person('no-role'),
    'project-member': person('project-member'),
    'offering-manager': person('offering-manager'),
    'provider-owner': person('provider-owner'),
    'consumer-owner': person('consumer-owner'),
    'identity-manager': person('identity-manager', { is_identity_manager: true }),
    deactivated: person('deactivated'),
    newcomer: person('newcomer'),
    'two-roles': person('two-roles'),
  };
  state.grantRole(people['project-member'], 'PROJECT.MEMBER', project);
  state.grantRole(people['two-roles'], 'PROJECT.MEMBER', project);
  state.grantRole(people['two-roles'], 'PROJECT.ADMIN', project);
  state.grantRole(people.deactivated, 'PROJECT.MANAGER', project);
  state.grantRole(people['provider-owner'], 'CUSTOMER.OWNER', provider);
  state.grantRole(people['consumer-owner'], 'CUSTOMER.OWNER', customer);
  state.grantRole(people['identity-manager'], 'CUSTOMER.OWNER', customer);
  state.grantRole(people['offering-manager'], 'OFFERING.MANAGER', offering);
  // In 7.0.7 an offering manager also gets a role in the organisation, with few permissions.
  state.addRole({
    name: 'ORGANISATION MANAGER OF 7.0.7',
    content_type: 'customer',
    permissions: ['OFFERING.UPDATE', 'RESOURCE.SET_BACKEND_METADATA', 'RESOURCE.SET_END_DATE'],
  });
  state.grantRole(people['offering-manager'], 'ORGANISATION MANAGER OF 7.0.7', provider);
  return { side, state, ...fixtures, people, otherPlan, otherOffering };
}

type Furnished = ReturnType<typeof furnish>;

function place({ state, people }: Furnished, resource: Resource, type: Order['type'], fields = {}) {
  return state.placeOrder({ resource, type, created_by: people['consumer-owner'], ...fields });
}

function orderNew(world: Furnished, fields = {}): Order {
  const { state, offering, project } = world;
  const limits = { node_hours: 100 };
  const base = { offering, project, name: 'Allocation', limits, state: 'Creating' } as const;
  return place(world, state.addResource({ ...base, ...fields }), 'Create', { limits });
}

function finished({ state }: Furnished, order: Order): Order {
  state.completeOrder(order);
  return order;
}

/** The order that a call is about, at the point that its precondition names. */
function subjectOf(world: Furnished, { state: given }: Recorded, live: Order, pending: Order) {
  const { state, customer, otherPlan } = world;
  const { resource } = live;
  if (/^(order|resource) has no plan/.test(given)) return orderNew(world, { plan: null });
  if (given.startsWith('second project')) {
    const project = state.addProject({ customer, name: 'Second' });
    state.grantRole(world.people.newcomer, 'PROJECT.MEMBER', project);
    const order = finished(world, orderNew(world, { project }));
    if (/Terminated|deleted/.test(given))
      finished(world, place(world, order.resource, 'Terminate'));
    if (given.includes('deleted')) {
      for (const grant of [...project.grants]) state.revokeGrant(grant);
      project.is_removed = true;
    }
    return order;
  }

  let order = live;
  if (/^(limit change)/.test(given)) {
    const change = { limits: { node_hours: 200 }, attributes: { old_limits: resource.limits } };
    order = place(world, resource, 'Update', change);
  } else if (/^plan switch|^switched/.test(given)) {
    order = place(world, resource, 'Update', { plan: otherPlan, old_plan: resource.plan });
  } else if (/^termination|resource Terminated/.test(given)) {
    order = place(world, resource, 'Terminate');
  } else if (/^(create )?order (pending|executing)|Creating|Basic|erred|rejected/.test(given)) {
    order = pending;
  }
  if (/(change|switch|termination) done|^switched|resource Terminated/.test(given)) {
    finished(world, order);
  }
  if (given.includes('executing')) order.state = 'executing';
  if (given.includes('erred')) state.failOrder(order, 'It failed', 'A trace');
  if (given.includes('rejected')) {
    order.state = 'rejected';
    order.resource.state = 'Terminated';
  }
  return order;
}

function prepareOffering({ offering }: Furnished, { state: given }: Recorded): void {
  if (given.includes('Marketplace.Basic')) offering.type = 'Marketplace.Basic';
  if (given.includes('Paused')) offering.state = 'Paused';
  if (given.includes('required option')) {
    offering.options.purpose = { type: 'string', label: 'Purpose', required: true };
  }
}

/** A sandbox in the state that the real server was in before the recorded call. */
export function sceneFor(apiVersion: ApiVersion, row: Recorded) {
  const world = furnish(apiVersion);
  const { state, people, project } = world;
  const live = finished(world, orderNew(world));
  const pending = orderNew(world);
  people.deactivated.is_active = false;
  if (/^role (already )?held/.test(row.state)) {
    state.grantRole(people.newcomer, 'PROJECT.ADMIN', project);
  }
  const hasUsage = !row.state.includes('no usage');
  const usage = hasUsage ? reportUsage(world, live.resource) : undefined;
  const order = subjectOf(world, row, live, pending);
  prepareOffering(world, row);
  return { ...world, order, usage };
}

function reportUsage({ state }: Furnished, resource: Resource) {
  const total = state.setUsage({ resource, type: 'cpu_hours', amount: 5 });
  state.setUserUsage(total, 'member', 3);
  return total;
}

export type Scene = ReturnType<typeof sceneFor>;
