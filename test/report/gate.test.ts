import { AsyncLocalStorage } from 'node:async_hooks';
import { readFileSync } from 'node:fs';
import { expect, onTestFinished, test, vi } from 'vitest';
import { parse } from 'yaml';
import { prepareOfferings } from '../../src/agent/start.js';
import { abandon } from '../../src/cli/commands/repairs.js';
import { register } from '../../src/events/registration.js';
import { loadComponents } from '../../src/offering/components.js';
import { Gate } from '../../src/report/gate.js';
import { Sender } from '../../src/waldur/sender.js';
import { repair } from '../repairs/scene.js';
import { busyScenes } from '../support/busy-scenes.js';
import { answer, lostReply } from '../support/faults.js';
import { join, leave, link } from '../support/members.js';
import { HOUR, MINUTE, Simulation } from '../support/simulation.js';
import { book } from '../support/usage.js';

/** Notes each write that is sent, and whether that happened while the gate was making a change. */
function watchWrites() {
  const making = new AsyncLocalStorage();
  const writes = { gated: new Set(), bypassing: new Set() };
  const [{ apply, applyTogether }, { send }] = [Gate.prototype, Sender.prototype];
  const spies = [
    vi.spyOn(Gate.prototype, 'apply').mockImplementation(function (change, perform) {
      return apply.call(this, change, () => making.run(change, perform));
    }),
    vi.spyOn(Gate.prototype, 'applyTogether').mockImplementation(function (changes, write) {
      return applyTogether.call(this, changes, (admitted) => making.run(changes, write, admitted));
    }),
    vi.spyOn(Sender.prototype, 'send').mockImplementation(function (message) {
      const { method, path } = message;
      if (method !== 'get')
        writes[making.getStore() ? 'gated' : 'bypassing'].add(`${method} ${path}`);
      return send.call(this, message);
    }),
  ];
  onTestFinished(() => spies.forEach((spy) => spy.mockRestore()));
  return writes;
}

async function served(sim) {
  const { runtime } = await sim.boot();
  return prepareOfferings(runtime)[0].served;
}

async function forwarded(options) {
  const sim = new Simulation({ approve: 'manual', ...options });
  const order = await sim.a.order();
  await sim.once();
  return { sim, order, placed: sim.b.orders[0] };
}

/** With the busy scenes, these reach every write that the contract has. */
const RARE_WRITES = [
  async function rejectionOnAnOlderA() {
    const { sim, placed } = await forwarded({ apiVersion: '8.0' });
    await sim.b.act(placed, 'reject_by_provider');
    await sim.once();
  },
  async function retry() {
    const { sim, placed } = await forwarded();
    sim.b.state.failOrder(placed, 'Down.');
    await sim.once();
    await sim.b.act(placed, 'retry');
    await sim.clock.advance(MINUTE);
    await sim.once();
  },
  async function duplicate() {
    const { sim, placed } = await forwarded();
    const { limits, attributes, resource } = placed;
    await sim.b.order({ project: resource.project, limits, attributes });
    await sim.once();
    sim.b.fixtures.offering.type = 'Marketplace.Slurm';
    await sim.b.order({ project: resource.project, limits, attributes });
    const { customer, name, backend_id } = resource.project;
    sim.b.state.addProject({ customer, name, backend_id });
    await sim.once();
  },
  async function abandoning() {
    const sim = new Simulation();
    await repair(sim, abandon, (await sim.a.order()).uuid, true);
    sim.b.fixtures.offering.plugin_options.disable_autoapprove = true;
    const order = await sim.a.order();
    await sim.once();
    await repair(sim, abandon, order.uuid, true);
  },
  async function terms() {
    const sim = new Simulation();
    const { resource } = link(sim);
    sim.b.fixtures.offering.terms_of_service = 'Be kind to the cluster.';
    sim.b.state.settings.enforce_consent = sim.settings.accept_target_terms = true;
    await sim.a.change(resource, 'terminate');
    await sim.once();
  },
  ...['7.9', '8.1'].flatMap((apiVersion) =>
    ['a_to_b', 'b_to_a'].map((direction) => async () => {
      const sim = new Simulation({ apiVersion });
      Object.assign(sim.settings, {
        end_date_sync_direction: direction,
        user_resolve_method: 'remote_eduteams',
      });
      sim.config.log_shipping = { enabled: true, log_level: 'INFO' };
      const { project, counterpart } = link(sim, { end_date: '2027-01-31' });
      join(sim.a, project, 'ada@idp');
      book(sim.b, counterpart, '2026-06', 'storage_tb', 4, { ada: 4 });
      link(sim).counterpart.state = 'Erred';
      link(sim, { state: 'Erred' });
      sim.a.intercept(/set_as_ok/, answer(403));
      await sim.start('all');
      await sim.clock.advance(1.2 * HOUR);
    }),
  ),
  async function lease() {
    const sim = new Simulation({ lease: true });
    await sim.once();
    await sim.start();
    await sim.clock.advance(MINUTE);
  },
  async function deletions() {
    const sim = new Simulation();
    const { project } = link(sim);
    for (const name of ['stays@idp', 'leaves@idp'])
      join(sim.a, project, name).offering_users[0].state = 'Requested deletion';
    leave(sim.a, project, 'leaves@idp');
    await sim.once('membership_sync');
  },
  async function flagsAndExpiry() {
    const sim = new Simulation();
    sim.settings.target_api_token = sim.b.info.staff_token;
    const { project, mirror } = link(sim);
    link(sim, { paused: true, downscaled: true, restrict_member_access: true });
    join(sim.a, project, 'ada@idp').grants[0].expiration_time = sim.clock.now() + HOUR;
    join(sim.b, mirror, 'ada@idp');
    await sim.once('membership_sync');
  },
  async function imports() {
    const sim = new Simulation();
    sim.offering.resource_import_enabled = true;
    const { resource, counterpart } = link(sim, { state: 'Terminated' });
    resource.backend_id = '';
    const ask = async () => {
      await sim.a.staff('POST', 'backend-resource-requests/', { offering: resource.offering.uuid });
      await sim.once();
    };
    await ask();
    counterpart.state = 'Terminated';
    await ask();
    sim.b.intercept(/resources/, answer(500));
    await ask();
  },
  async function components() {
    const sim = new Simulation();
    const { node_hours } = sim.offering.backend_components;
    const components = { licences: node_hours, node_hours: { ...node_hours, max_value: 9 } };
    await sim.clock.finish(loadComponents((await served(sim)).context, components));
  },
  ...[['8.0'], ['8.1'], ['8.1', 'as a consumer']].map(([apiVersion, isConsumer]) => async () => {
    const sim = new Simulation({ apiVersion });
    const { context, identity } = await served(sim);
    const subscription = {
      identity,
      waldur: context.source,
      offeringUuid: context.offeringUuid,
      customerUuid: isConsumer && sim.a.fixtures.provider.uuid,
      objectTypes: ['order'],
    };
    await sim.clock.finish(register(subscription).then((registration) => registration.discard()));
  }),
];

test('every write that the contract has is made through the gate, and none around it', async () => {
  const writes = watchWrites();
  for (const makeScene of Object.values(busyScenes)) {
    const { sim, mode } = await makeScene();
    await sim.once(mode);
  }
  for (const play of RARE_WRITES) await play();

  const { paths } = parse(readFileSync('openapi/waldur.yaml', 'utf8'));
  const all = Object.entries(paths).flatMap(([path, methods]) =>
    Object.keys(methods).flatMap((method) => (method === 'get' ? [] : `${method} ${path}`)),
  );
  expect([...writes.bypassing]).toEqual([]);
  expect(all.filter((write) => !writes.gated.has(write))).toEqual([]);
});

test('a write around the gate is noticed, and a dry run refuses to send it', async () => {
  const writes = watchWrites();
  const sim = new Simulation();
  const { resource } = link(sim);
  const { runtime } = await sim.boot({ dryRun: true });
  const { source } = prepareOfferings(runtime)[0].served.context;
  const path = '/api/marketplace-provider-resources/{uuid}/refresh_last_sync/';
  const write = source.write('post', path, { path: { uuid: resource.uuid } });
  await expect(sim.clock.finish(write)).rejects.toThrow(/dry run/);
  expect([[...writes.bypassing], sim.a.requests]).toEqual([[`post ${path}`], []]);
});

test.each(Object.entries(busyScenes))(
  'a dry run only reads, and each change that it plans is then made and logged alike: %s',
  async (_, makeScene) => {
    const { sim, mode } = await makeScene();
    sim.forgetTraffic();
    const { runtime } = await sim.start(mode, { once: true, dryRun: true });
    expect(await sim.clock.finish(runtime.queue.drained())).toEqual([]);
    const sent = [...sim.a.requests, ...sim.b.requests];
    expect(sent.filter(({ method }) => method !== 'GET')).toEqual([]);
    expect(sim.logs.filter(({ level }) => level !== 'info')).toEqual([]);
    expect(sim.logged(/^Order (completed|forwarded|failed)/)).toEqual([]);

    const planned = runtime.plan.of(sim.offering.name);
    expect(planned.length).toBeGreaterThan(1);
    sim.forgetTraffic();
    await sim.once(mode);
    for (const { action, subject, from, to } of planned) {
      const values = JSON.parse(
        JSON.stringify({ from, to }).replace(
          /\b(\w{8})-(\w{4})-(\w{4})-(\w{4})-(\w{12})\b/g,
          '$1$2$3$4$5',
        ),
      );
      expect(sim.logs).toContainEqual(
        expect.objectContaining({ event: action, name: subject.name, ...values }),
      );
    }
  },
);

test("a resource's whole life can be found in the log by either side's UUID, or by its name", async () => {
  const sim = new Simulation();
  const { resource } = await sim.a.order();
  await sim.once('all');
  const [counterpart] = sim.b.resources;
  counterpart.limits.storage_tb = 9;
  await sim.once('all');
  await sim.a.change(resource, 'terminate');
  await sim.once('all');

  expect(sim.logged(/Copying limits to A/)).toMatchObject([
    {
      resource: resource.uuid,
      backend_id: counterpart.uuid,
      name: 'Climate model',
      from: { storage_tb: 2 },
      to: { storage_tb: 9 },
    },
  ]);
  const aboutOrders = sim.logs.filter(({ order }) => order);
  expect(aboutOrders.length).toBeGreaterThan(6);
  for (const line of aboutOrders)
    expect(line).toMatchObject({ resource: resource.uuid, name: 'Climate model' });
  expect(JSON.stringify(sim.logs)).not.toMatch(/\b\w{8}(-\w{4}){3}-\w{12}\b/);
});

test('a change whose answer is lost is logged as one that may have been made', async () => {
  const sim = new Simulation();
  sim.b.intercept(/^POST .*projects\/$/, lostReply, 1);
  await sim.a.order();
  await sim.once();
  expect(sim.logged(/may have been made/)).toMatchObject([
    { action: 'Creating a project on B', name: 'Research project' },
  ]);
});

test('the value of an ordered option is in neither the plan nor the log', async () => {
  const sim = new Simulation();
  const { resource, counterpart } = link(sim, { options: { key: 'old-secret' } });
  counterpart.options = { key: 'old-secret' };
  resource.offering.resource_options = { key: { type: 'secret', label: 'Key' } };
  counterpart.offering.resource_options = { key: { type: 'string', label: 'Key' } };
  resource.offering.plugin_options.create_orders_on_resource_option_change = true;
  await sim.a.change(resource, 'update_options', { options: { key: 'new-secret' } });
  await sim.once('order_process', { dryRun: true });
  await sim.once();
  expect(counterpart.options).toEqual({ key: 'new-secret' });
  expect(sim.logs.filter(({ to }) => to?.key === '(hidden)')).toHaveLength(2);
  expect(JSON.stringify(sim.logs)).not.toContain('-secret');
});
