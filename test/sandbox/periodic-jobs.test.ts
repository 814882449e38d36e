import { describe, expect, it } from 'vitest';
import { type ApiVersion, apiVersions, createWorld, startSandbox } from '../../sandbox/index.js';
import { agentOf, clientOf, holderOf, liveResource, manualClock, order } from './support.js';

const DAY = 86_400_000;
const TODAY = '2026-03-15';

function start(apiVersion: ApiVersion = '8.1', now?: string) {
  const clock = manualClock(now);
  const { source } = createWorld({ apiVersion, clock });
  const due = (fields = {}) => liveResource(source, { end_date: TODAY, ...fields });
  return { source, clock, state: source.state, due, ...source.fixtures };
}

const ordersOf = ({ orders }) =>
  orders.map(({ type, state, created_by }) => `${type} ${state} by ${created_by.username}`);

const BY_ROBOT = 'Terminate pending-provider by system_robot';

describe.each(apiVersions)('the periodic jobs of %s', (version) => {
  it("terminate a resource once, on its end date in the site's zone", () => {
    const { state, due, customer } = start(version, '2026-03-14T23:00:00Z');
    customer.grace_period_days = 30;
    const resource = due();
    state.runPeriodicJobs();
    expect(ordersOf(resource)).toEqual([]);
    state.settings.time_zone = 'Europe/Tallinn';
    state.runPeriodicJobs();
    state.runPeriodicJobs();
    expect([resource.state, ...ordersOf(resource)]).toEqual(['Terminating', BY_ROBOT]);
  });

  it('take only resources that are OK or erred', () => {
    const { state, due } = start(version);
    const states = ['OK', 'Erred', 'Creating', 'Updating', 'Terminating', 'Terminated'];
    const resources = states.map((each) => due({ state: each }));
    state.runPeriodicJobs();
    expect(resources.map(({ orders }) => orders.length)).toEqual([1, 1, 0, 0, 0, 0]);
  });

  it('cancel an order that waits for the consumer, and give way to one that has gone on', () => {
    const { state, due, staff } = start(version);
    const resources = (['pending-consumer', 'pending-provider', 'executing'] as const).map(
      (each) => {
        const resource = due({ state: 'Erred' });
        state.addOrder({ resource, type: 'Update', state: each, created_by: staff });
        return resource;
      },
    );
    state.runPeriodicJobs();
    expect(resources.map(ordersOf)).toEqual([
      ['Update canceled by staff', BY_ROBOT],
      ['Update pending-provider by staff'],
      ['Update executing by staff'],
    ]);
  });

  it('order in the name of whoever set the date of the resource, or else of the project', async () => {
    const { source, state, customer, project } = start(version);
    const [first, second] = [1, 2].map(() => holderOf(source, 'CUSTOMER.OWNER', customer));
    const [dated, undated] = [liveResource(source), liveResource(source)];
    await first.patch(`marketplace-resources/${dated.uuid}/`, { end_date: TODAY });
    state.runPeriodicJobs();
    await second.patch(`projects/${project.uuid}/`, { end_date: TODAY });
    state.runPeriodicJobs();
    expect([dated, undated].map(ordersOf)).toEqual([
      [`Terminate pending-provider by ${first.user.username}`],
      [`Terminate pending-provider by ${second.user.username}`],
    ]);
  });

  it('do not terminate a resource whose date was set by its provider, who is no consumer', async () => {
    const { source, state, clock } = start(version);
    const { resource } = state.orders.require((await order(source)).body.uuid);
    const path = `marketplace-provider-resources/${resource.uuid}/set_end_date_by_provider/`;
    await agentOf(source).post(path, { end_date: '2026-03-22' });
    state.completeOrder(resource.orders[0]);
    clock.advance(7 * DAY);
    state.runPeriodicJobs();
    expect([resource.end_date, resource.state]).toEqual(['2026-03-22', 'OK']);
  });

  it("terminate a project's resources after its grace period, and it goes with the last", () => {
    const { source, state, clock, project, customer } = start(version);
    const resources = [liveResource(source), liveResource(source)];
    project.end_date = TODAY;
    customer.grace_period_days = 1;
    state.runPeriodicJobs();
    expect(resources.map(ordersOf)).toEqual([[], []]);
    clock.advance(DAY);
    state.runPeriodicJobs();
    expect(resources.map(ordersOf)).toEqual([[BY_ROBOT], [BY_ROBOT]]);
    const removedAfter = resources.map(({ orders }) => {
      state.completeOrder(orders[0]);
      return project.is_removed;
    });
    expect(removedAfter).toEqual([false, true]);
  });

  it('remove an expired project that has no live resource, with its roles', () => {
    const { source, state, project } = start(version);
    holderOf(source, 'PROJECT.MEMBER', project);
    project.end_date = TODAY;
    state.runPeriodicJobs();
    expect([project.is_removed, project.grants.length]).toEqual([true, 0]);
  });
});

it("removes an expired project whose other resources are erred, also from its provider's list", async () => {
  const { source, state, project } = start();
  const [working] = [liveResource(source), liveResource(source, { state: 'Erred' })];
  project.end_date = TODAY;
  state.runPeriodicJobs();
  state.completeOrder(working.orders[0]);
  const [provider] = state.serviceProviders.all();
  const listed = await clientOf(source).get(
    `marketplace-service-providers/${provider.uuid}/projects/`,
  );
  expect([project.is_removed, listed.body]).toEqual([true, []]);
});

it.each([
  ['8.0', 'pending-consumer'],
  ['8.1', 'pending-provider'],
] as const)("on %s leaves a project manager's termination %s", (version, expected) => {
  const { source, state, due, project } = start(version);
  const { user } = holderOf(source, 'PROJECT.MANAGER', project);
  const [scheduled, requested] = [due({ end_date_requested_by: user }), due()];
  state.placeOrder({ resource: requested, type: 'Terminate', created_by: user });
  state.runPeriodicJobs();
  const orders = [`Terminate ${expected} by ${user.username}`];
  expect([scheduled, requested].map(ordersOf)).toEqual([orders, orders]);
});

it.each([
  ['8.0', []],
  ['8.1', [BY_ROBOT]],
] as const)('on %s answers a deactivated first author with %j for all', (version, orders) => {
  const { source, state, due, customer } = start(version);
  const { user } = holderOf(source, 'CUSTOMER.OWNER', customer);
  user.is_active = false;
  const resources = [due({ end_date_requested_by: user }), due()];
  state.runPeriodicJobs();
  expect(resources.map(ordersOf)).toEqual([orders, orders]);
});

it('waits a day before it repeats a termination that failed', () => {
  const { state, clock, due } = start();
  const resource = due();
  state.runPeriodicJobs();
  state.failOrder(resource.orders[0], 'No');
  state.runPeriodicJobs();
  expect(resource.orders).toHaveLength(1);
  clock.advance(DAY + 1);
  state.runPeriodicJobs();
  expect(resource.orders).toHaveLength(2);
});

it.each([
  ['8.1', {}, 'OK', []],
  ['8.1', { supports_pausing: true }, 'OK', [true]],
  ['8.1', { supports_pausing: true, disable_grace_period: true }, 'Terminating', []],
  ['8.0', { supports_pausing: true, disable_grace_period: true }, 'OK', []],
] as const)(
  'during grace on %s, %j leaves a resource %s with the pauses %j',
  (version, options, expected, pauses) => {
    const { source, state, project, offering } = start(version);
    const resource = liveResource(source);
    Object.assign(project, { end_date: '2026-03-14', grace_period_days: 30 });
    Object.assign(offering.plugin_options, options);
    const announced: unknown[] = [];
    source.onEvent(({ payload }) => 'paused' in payload && announced.push(payload.paused));
    state.runPeriodicJobs();
    state.runPeriodicJobs();
    expect([resource.state, resource.paused, announced]).toEqual([
      expected,
      pauses.length > 0,
      pauses,
    ]);
  },
);

describe('the clock', () => {
  it('runs no jobs in a world', () => {
    const { clock, due } = start();
    const resource = due();
    clock.advance(3 * DAY);
    expect(resource.state).toBe('OK');
  });

  it('runs them daily on both sides of a sandbox that asks for it, until it closes', async () => {
    const clock = manualClock();
    const sandbox = await startSandbox({ clock, periodicJobs: true, broker: 'none' });
    const { source, target } = sandbox;
    const resources = [
      liveResource(source, { end_date: TODAY }),
      liveResource(target, { end_date: '2026-03-17' }),
      liveResource(source, { end_date: '2026-03-18' }),
    ];
    const statesADayLater = () => {
      clock.advance(DAY);
      return resources.map(({ state }) => state);
    };
    const whileOpen = [statesADayLater(), statesADayLater()];
    await sandbox.close();
    expect([...whileOpen, statesADayLater()]).toEqual([
      ['Terminating', 'OK', 'OK'],
      ['Terminating', 'Terminated', 'OK'],
      ['Terminating', 'Terminated', 'OK'],
    ]);
  });
});
