import { expect, test } from 'vitest';
import waldur from '../../plugins/waldur/index.js';
import { nodeHourFactors } from '../../sandbox/fixtures.js';
import { check, definePlugin, done, z } from '../../src/plugin.js';
import { checkBackend } from '../../src/testing/index.js';
import { startFederation } from '../support/federation.js';

const limits = { limits: { node_hours: 1 }, changedLimits: { node_hours: 2 } };

test('the federation backend keeps every rule', async () => {
  const { skipped } = await checkBackend(waldur, async () => {
    const { b, target, settings, close } = await startFederation();
    return {
      ...limits,
      settings: { ...settings, target_stomp_enabled: true },
      factors: { node_hours: nodeHourFactors },
      absentId: 'f'.repeat(32),
      snapshot: () => ({
        orders: b.orders.map(({ uuid }) => uuid),
        resources: b.resources.map(({ limits, state, end_date }) => ({ limits, state, end_date })),
        projects: b.state.projects
          .all()
          .map(({ description, end_date }) => [description, end_date]),
        teams: b.state.projects.all().map(({ grants }) => grants.map(({ uuid }) => uuid)),
        users: b.state.users.size,
      }),
      cutOff: () => target.intercept(() => new Response('Forbidden', { status: 403 })),
      tearDown: close,
    };
  });
  expect(skipped).toEqual([]);
});

const ready = (submit) => ({ status: 'ready', submit: async () => submit() });
const nothing = { totals: {}, users: new Map() };
const linksTo = (limitsOf) => ({
  location: { server: 'here' },
  locate: async () => limitsOf,
  recognises: async (resources) => resources.some(limitsOf),
});

test.each([
  [
    'makes a resource for each attempt',
    (made) => ({
      orders: {
        prepare: async () => ready(() => ({ ...done, resourceId: `r${made.push('one more')}` })),
      },
    }),
    /makes no second resource[^]*a repeated update[^]*a repeated termination/,
  ],
  [
    'acts while it prepares',
    (made) => ({
      orders: { prepare: async () => ({ ...done, resourceId: `r${made.push('early')}` }) },
    }),
    /preparing changes nothing/,
  ],
  [
    'reports zero for whatever it is asked',
    () => ({ usage: { read: async () => () => nothing } }),
    /an absent resource has no reading[^]*what cannot be read is an error/,
  ],
  [
    'declares the gate and goes around it',
    (made) => ({
      orders: {
        prepare: async ({ resource }) =>
          ready(() => {
            if (!made.includes(resource.uuid)) made.push(resource.uuid);
            return { ...done, resourceId: resource.uuid };
          }),
      },
    }),
    /orders: a dry run changes nothing/,
  ],
  [
    'finds no counterpart, even when it cannot look',
    () => ({ links: linksTo(() => undefined) }),
    /is located and recognised[^]*makes `locate` throw[^]*makes `recognises` throw/,
  ],
  [
    'makes whatever counterpart it is asked about',
    (made) => ({ links: linksTo(() => ({ node_hours: made.push('one more') })) }),
    /neither located nor recognised[^]*links: reading changes nothing/,
  ],
  [
    "has links, and converts an update by the config's mapping",
    (made, { components }) => ({
      links: linksTo(() => made.at(-1)),
      orders: {
        prepare: async ({ limits = {} }) =>
          ready(() => {
            made.push(components.limitsToTarget(limits).limits);
            return { ...done, resourceId: 'r1' };
          }),
      },
    }),
    /stored mapping\n.*"node_hours":2} became {"node_hours":2}/,
  ],
  [
    'acts when it begins to listen',
    (made) => ({ events: { listen: () => made.push('listener') } }),
    /listening changes nothing/,
  ],
  [
    'trips over an event',
    (_, { subscribe }) => ({
      events: {
        listen: () =>
          subscribe({
            objectTypes: ['order'],
            onLiveness() {},
            onEvent: (event) => event.order_uuid.length,
          }),
      },
    }),
    /an event that it does not know/,
  ],
  [
    'mends things while it is inspected, and always finds them well',
    (made) => ({ inspection: { audit: async () => [check.ok('All', `${made.push('mended')}`)] } }),
    /inspection: reading changes nothing[^]*not called sound/,
  ],
  [
    'names no cure',
    () => ({ inspection: { diagnose: async () => [check.problem('Disk', 'It is full.', '')] } }),
    /each problem names its cure/,
  ],
])('a backend that %s is caught', async (_, create, rules) => {
  const made = [];
  const plugin = definePlugin({
    settings: z.object({}),
    usesGate: true,
    create: (context) => create(made, context),
  });
  const fixture = {
    ...limits,
    settings: {},
    existingId: 'r1',
    absentId: 'none',
    snapshot: () => made,
    cutOff: () => undefined,
  };
  await expect(checkBackend(plugin, () => fixture)).rejects.toThrow(rules);
});

test.each([undefined, false, 'true'])('a plugin whose usesGate is %j is refused', (usesGate) =>
  expect(checkBackend({ ...waldur, usesGate }, () => expect.unreachable())).rejects.toThrow(
    /does not declare usesGate/,
  ),
);
