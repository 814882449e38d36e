import { describe, expect, test, vi } from 'vitest';
import { describeSubject, printDescriptions } from '../../src/cli/commands/describe.js';
import {
  federated,
  nodeHours,
  otherOrganisation,
  RELEASES,
  setFactors,
  useCpu,
} from '../links/scene.js';
import { afterActing, answer, crash } from '../support/faults.js';
import { join } from '../support/members.js';
import { statusOf } from '../support/reports.js';
import { dashed, HOUR, Simulation } from '../support/simulation.js';
import { book } from '../support/usage.js';

async function look(sim, text) {
  const { runtime } = await sim.boot({ once: true, dryRun: true });
  sim.forgetTraffic();
  const found = await sim.clock.finish(describeSubject(runtime, text, 2));
  expect([...sim.a.writes, ...sim.b.writes]).toEqual([]);
  const [first] = found;
  const [pair] = first.resources;
  function print(json) {
    const log = vi.spyOn(console, 'log').mockImplementation(() => undefined);
    printDescriptions(found, { json, secrets: runtime.secrets });
    const [[output]] = log.mock.calls;
    log.mockRestore();
    process.exitCode = 0;
    return output;
  }
  return { all: found, ...first, pair, codes: pair?.waits.map(({ code }) => code), print };
}

const eventsOf = ({ timeline }) =>
  timeline.map(({ side, type, event }) => `${side} ${type} ${event}`);

test.each(RELEASES)('both sides of a resource are shown, on %s', async (apiVersion) => {
  const { sim, resource, counterpart } = await federated({ apiVersion }, { name: 'Climate' });
  sim.a.state.grantRole(
    sim.a.state.addUser({ username: 'ada' }),
    'PROJECT.MEMBER',
    resource.project,
  );
  sim.b.state.grantRole(
    sim.b.state.addUser({ username: 'eve' }),
    'PROJECT.ADMIN',
    counterpart.project,
  );
  useCpu(sim, counterpart, '2026-06', 256);
  await sim.once('report');

  const { pair, project, members, unread, print } = await look(sim, 'climate');
  expect(pair).toMatchObject({
    a: {
      uuid: resource.uuid,
      state: 'OK',
      link: dashed(counterpart.uuid),
      limits: resource.limits,
    },
    b: { uuid: counterpart.uuid, state: 'OK', link: resource.uuid, limits: counterpart.limits },
    mapping: { converted_limits: counterpart.limits },
    usage: [
      { month: '2026-05', a: {}, b: {}, converted: {} },
      { month: '2026-06', a: { node_hours: '2.00' }, converted: { node_hours: '2.00' } },
    ],
    waits: [],
  });
  expect(Number(pair.usage[1].b.cpu_hours)).toBe(256);
  expect(eventsOf(pair)).toEqual([
    'A Create placed',
    'B Create placed',
    'B Create done',
    'A Create done',
  ]);
  expect(project).toMatchObject({
    a: { uuid: resource.project.uuid },
    b: { uuid: counterpart.project.uuid },
  });
  expect(members).toEqual([
    { username: 'ada', a: ['PROJECT.MEMBER'], b: [] },
    { username: 'eve', a: [], b: ['PROJECT.ADMIN'] },
  ]);
  expect(unread).toEqual([]);
  expect(print(false)).toMatch(new RegExp(`UUID +${resource.uuid} +${counterpart.uuid}\n`));
  expect(JSON.parse(print(true)).offerings[0].resources[0].a.link).toBe(counterpart.uuid);
});

test('anything of either side leads to it, in any spelling', async () => {
  const { sim, resource, counterpart } = await federated();
  sim.addOffering('Second');
  const things = [
    ['resource', resource],
    ['order', resource.orders[0]],
    ['project', resource.project],
    ['resource', counterpart],
    ['order', counterpart.orders[0]],
    ['project', counterpart.project],
  ];
  for (const [kind, { uuid }] of things) {
    for (const text of [
      uuid,
      ` {${dashed(uuid).toUpperCase()}} `,
      `https://x.test/details/${uuid}/`,
    ]) {
      const { all, found, resources } = await look(sim, text);
      expect([all.length, found.kind, resources.map(({ a, b }) => [a.uuid, b.uuid])]).toEqual([
        1,
        kind,
        [[resource.uuid, counterpart.uuid]],
      ]);
    }
  }
  counterpart.name = 'Renamed on B';
  expect((await look(sim, 'Renamed on B')).pair.a.uuid).toBe(resource.uuid);
  expect((await look(sim, counterpart.project.backend_id)).found.uuid).toBe(resource.project.uuid);
});

test('a name that is unknown or ambiguous is an error that says what to give', async () => {
  const { sim, resource } = await federated({}, { name: 'Twin' });
  const { resource: other } = await sim.federate({ name: 'Twin' });
  await expect(look(sim, 'Twin')).rejects.toThrow(
    new RegExp(`(?=[^]*${resource.uuid})(?=[^]*${other.uuid})[^]*Give the UUID`),
  );
  await expect(look(sim, 'Nobody')).rejects.toThrow(/No resource, order or project .* "Nobody"/);
  sim.b.intercept(/./, answer(503));
  await expect(look(sim, 'Nobody')).rejects.toThrow(/not everything could be searched/);
});

describe('it says what is waited for', () => {
  test('an order, from the agent through an operator to the provider of B', async () => {
    const sim = new Simulation({ approve: 'manual' });
    const order = await sim.a.order();
    expect((await look(sim, order.uuid)).codes).toEqual(['order-waits-for-agent']);
    sim.b.fixtures.offering.state = 'Paused';
    expect((await look(sim, order.uuid)).codes).toEqual(['order-needs-operator']);
    sim.b.fixtures.offering.state = 'Active';
    await sim.once();
    const { codes, pair } = await look(sim, order.uuid);
    expect(codes).toEqual(['order-waits-for-backend']);
    expect(eventsOf(pair)).toContain('B Create pending-provider');
  });

  test('usage that is behind, and usage that is held back', async () => {
    const { sim, resource, counterpart } = await federated();
    useCpu(sim, counterpart, '2026-06', 256);
    expect((await look(sim, resource.uuid)).codes).toEqual(['out-of-step']);
    await sim.once('report');
    useCpu(sim, counterpart, '2026-06', 128);
    book(sim.b, counterpart, '2026-06', 'gpu_hours', 0);
    expect((await look(sim, resource.uuid)).codes).toEqual(['out-of-step']);
    sim.offering.accept_usage_decreases = false;
    expect((await look(sim, resource.uuid)).pair.waits).toMatchObject([
      {
        text: expect.stringMatching(/node_hours, from 2.00, to 1.00/),
        cure: expect.stringContaining(`accept-usage ${resource.uuid} --month 2026-06`),
      },
    ]);
  });

  test('usage of a month that the agent no longer reports', async () => {
    const { sim, resource, counterpart } = await federated();
    sim.config.reporting_periods = 1;
    useCpu(sim, counterpart, '2026-05', 256);
    expect((await look(sim, resource.uuid)).codes).toEqual(['usage-month-closed']);
  });

  test('an order in doubt, whose resource on B is no orphan', async () => {
    const sim = new Simulation();
    await sim.a.order();
    sim.b.intercept(/^POST \/api\/marketplace-orders\/$/, afterActing(crash), 1);
    await sim.start();
    await sim.clock.advance(5000);
    expect((await look(sim, sim.b.resources[0].uuid)).codes).toEqual(['order-not-placed']);
  });

  test('a config that points elsewhere, where nothing counts as gone', async () => {
    const { sim, resource, counterpart } = await federated();
    sim.b.state.resources.delete(counterpart);
    expect((await look(sim, resource.uuid)).codes).toEqual(['missing-on-b']);
    sim.settings.target_customer_uuid = otherOrganisation(sim).uuid;
    expect((await look(sim, resource.uuid)).codes).toEqual(['points-elsewhere']);
  });

  test('a duplicate, which is no orphan, and a counterpart that is erred', async () => {
    const { sim, resource, counterpart } = await federated();
    const { offering, project, attributes } = counterpart;
    const spare = sim.b.state.addResource({ offering, project, attributes, name: 'Spare' });
    const { resources } = await look(sim, spare.uuid);
    expect(resources.map(({ waits }) => waits.map(({ code }) => code))).toEqual([
      ['duplicate-order'],
      ['duplicate-order'],
    ]);
    Object.assign(counterpart, { state: 'Erred', error_message: 'The disk is full.' });
    expect((await look(sim, resource.uuid)).pair.waits[0].text).toMatch(
      /erred on B. The disk is full/,
    );
  });

  test('an older mapping is shown, and is no difference in limits', async () => {
    const { sim, resource } = await federated();
    setFactors(sim, { cpu_hours: 64 });
    const { codes, pair } = await look(sim, resource.uuid);
    expect([codes, pair.mapping.factors.node_hours.cpu_hours]).toEqual([['older-mapping'], 128]);
  });
});

describe('it agrees with status', () => {
  test('on a figure that is held, where B has no row', async () => {
    const { sim, resource } = await federated();
    book(sim.a, resource, '2026-06', 'storage_tb', 4);
    const { codes, pair } = await look(sim, resource.uuid);
    expect(codes).toEqual(['usage-held-back']);
    expect(await statusOf(sim)).toEqual([expect.stringContaining(pair.waits[0].text)]);
  });

  test("on a fall that is held, where B has a row for only one of a component's parts", async () => {
    const { sim, resource, counterpart } = await federated();
    useCpu(sim, counterpart, '2026-06', 256);
    await sim.once('report');
    useCpu(sim, counterpart, '2026-06', 128);
    expect((await look(sim, resource.uuid)).codes).toEqual(['usage-held-back']);
    await sim.once('report');
    expect(Number(nodeHours(resource, '2026-06'))).toBe(2);
  });

  test('on usage that no pass writes, as somebody has marked the resource as erred', async () => {
    const { sim, resource, counterpart } = await federated();
    delete sim.offering.membership_sync_backend;
    useCpu(sim, counterpart, '2026-06', 256);
    Object.assign(resource, { state: 'Erred', error_message: 'Under investigation' });
    expect((await look(sim, resource.uuid)).codes).toEqual(['usage-wrong-state']);
    await sim.once('report');
    expect(resource.usages).toEqual([]);
  });

  test('on a change that the brake holds for the sake of other resources', async () => {
    const sim = new Simulation({ resources: 12, members: 0 });
    await sim.once('all');
    const [{ uuid }] = sim.a.resources;
    sim.b.resources[0].limits.storage_tb = 99;
    expect((await look(sim, uuid)).codes).toEqual(['out-of-step']);
    for (const { limits } of sim.b.resources) limits.storage_tb = 99;
    expect((await look(sim, uuid)).codes).toEqual(['held-changes']);
  });

  test.each([
    ['username', ['ada', 'lovelace'], [/Granting a role.*ada/, /Revoking a role.*lovelace/]],
    ['email', ['ada'], []],
  ])('on who is who, by %s', async (field, rows, changes) => {
    const { sim, resource, counterpart } = await federated();
    Object.assign(sim.settings, { user_resolve_method: 'user_field', user_match_field: field });
    const email = 'ada@example.org';
    sim.b.fixtures.agent.is_support = true;
    sim.b.state.addUser({ username: 'ada', email: 'another@example.org' });
    Object.assign(join(sim.a, resource.project, 'ada'), { email });
    Object.assign(join(sim.b, counterpart.project, 'lovelace'), { email });
    const { members, waits } = await look(sim, resource.uuid);
    expect(members.map(({ username }) => username)).toEqual(rows);
    expect(waits.map(({ text }) => text).sort()).toEqual(
      changes.map((pattern) => expect.stringMatching(pattern)),
    );
  });

  test('on a service account, which is a member on both sides', async () => {
    const { sim, resource, counterpart } = await federated();
    sim.a.state.addProjectAccount({
      kind: 'service',
      project: resource.project,
      username: 'robot',
    });
    join(sim.b, counterpart.project, 'robot', 'PROJECT.ADMIN');
    const { members } = await look(sim, resource.uuid);
    expect(members).toEqual([{ username: 'robot', a: ['PROJECT.ADMIN'], b: ['PROJECT.ADMIN'] }]);

    sim.a.intercept(/service_accounts/, answer(503));
    const failed = await look(sim, resource.uuid);
    expect(failed.members).toEqual([{ username: 'robot', a: undefined, b: ['PROJECT.ADMIN'] }]);
    expect(failed.unread).not.toEqual([]);
  });

  test("and leaves out another resource's findings", async () => {
    const { sim, resource } = await federated();
    const { counterpart: other } = await sim.federate({ name: 'Other' });
    other.state = 'Erred';
    useCpu(sim, other, '2026-06', 256);
    expect(await look(sim, resource.uuid)).toMatchObject({ codes: [], waits: [], unread: [] });
  });
});

test("a rejected create shows B's order and its reason, although the link is gone", async () => {
  const sim = new Simulation({ approve: 'manual' });
  const order = await sim.a.order();
  await sim.once();
  await sim.b.act(sim.b.orders[0], 'reject_by_provider', {
    provider_rejection_comment: 'No room',
  });
  await sim.clock.advance(HOUR);
  await sim.once();
  const { pair } = await look(sim, order.resource.uuid);
  expect(pair.a.link).toBe('');
  expect(pair.timeline.slice(2)).toMatchObject([
    { side: 'B', event: 'rejected', message: 'No room' },
    { side: 'A', event: 'erred', message: expect.stringMatching(/was rejected/) },
  ]);
});

test('a resource that only B has is shown with its project', async () => {
  const { sim, resource, counterpart } = await federated();
  resource.backend_id = '';
  expect((await look(sim, counterpart.uuid)).codes).toEqual(['orphan', 'unlinked']);
  counterpart.attributes = {};
  const { pair, codes, project, print } = await look(sim, counterpart.uuid);
  expect([pair.a, pair.b.uuid, codes, project.b.uuid]).toEqual([
    null,
    counterpart.uuid,
    ['orphan'],
    counterpart.project.uuid,
  ]);
  expect(print(false)).toMatch(/Name +\(none\)/);

  counterpart.project.backend_id = 'local-17';
  expect((await look(sim, counterpart.uuid)).codes).toEqual(['not-federated']);

  delete sim.addOffering('Left out').config.waldur_api_token;
  sim.selected = [sim.offering.name];
  expect((await look(sim, counterpart.uuid)).codes).toEqual(['orphans-not-checked']);
});

test("with B down it shows A's side, says so once, and takes nothing for gone", async () => {
  const { sim, resource } = await federated();
  sim.b.intercept(/./, answer(503));
  const { pair, unread, print } = await look(sim, resource.uuid);
  expect([pair.a.state, pair.b, pair.waits]).toEqual(['OK', undefined, []]);
  expect(unread.map(({ code }) => code)).toEqual(['no-answer']);
  expect(JSON.parse(print(true)).ok).toBe(false);
});

test('a name cannot send commands to the terminal', async () => {
  const { sim, resource } = await federated();
  resource.name = resource.project.name = 'Evil\u001b[2J';
  expect((await look(sim, resource.uuid)).print(false)).not.toContain('\u001b[2J');
});

test('an abandoned order goes with no order on B', async () => {
  const sim = new Simulation();
  const order = await sim.a.order();
  order.backend_id = 'abandoned';
  const { runtime } = await sim.boot({ once: true, dryRun: true });
  const [{ resources }] = await sim.clock.finish(describeSubject(runtime, order.uuid, 1));
  expect(resources[0].timeline.map(({ counterpart }) => counterpart)).toEqual([
    undefined,
    undefined,
  ]);
});
