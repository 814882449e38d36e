import { expect, test } from 'vitest';
import { book } from '../support/usage.js';
import { scene } from './scene.js';

async function planOf({ sim }, mode = 'membership_sync') {
  const { runtime } = await sim.start(mode, { once: true, dryRun: true });
  expect(await sim.clock.finish(runtime.queue.drained())).toEqual([]);
  expect([...sim.a.writes, ...sim.b.writes]).toEqual([]);
  expect(sim.logs.filter(({ level }) => level !== 'info')).toEqual([]);
  return runtime.plan.of(sim.offering.name);
}

const ofKind = (changes, wanted) => changes.filter(({ kind }) => kind === wanted);

test.each(['identity_bridge', 'remote_eduteams'])(
  'with %s, a dry run shows a grant to a user who would first have to be made',
  async (method) => {
    const made = scene();
    made.sim.settings.user_resolve_method = method;
    made.onA('new@idp', 'PROJECT.MEMBER', { first_name: 'Given' });
    const changes = await planOf(made);
    expect(ofKind(changes, 'account').filter(({ side }) => side === 'target')).toMatchObject([
      { subject: { name: 'new@idp' } },
    ]);
    expect(ofKind(changes, 'role')).toMatchObject([
      {
        subject: { uuid: made.project.uuid, backendId: made.mirror.uuid },
        part: { username: 'new@idp' },
        from: null,
        to: 'PROJECT.MEMBER',
      },
    ]);
    expect(JSON.stringify(changes)).not.toMatch(/Given|mail\.test/);
  },
);

test('a dry run shows both halves of a change of role', async () => {
  const made = scene();
  made.onA('abc@idp', 'PROJECT.ADMIN');
  made.onB('abc@idp', 'PROJECT.MEMBER');
  expect(ofKind(await planOf(made), 'role')).toMatchObject([
    { from: null, to: 'PROJECT.ADMIN' },
    { from: 'PROJECT.MEMBER', to: null },
  ]);
});

test('a dry run shows the usage that would be reported before a resource errs', async () => {
  const made = scene();
  book(made.sim.b, made.counterpart, '2026-06', 'storage_tb', 4);
  made.counterpart.state = 'Terminated';
  expect(await planOf(made)).toMatchObject([
    { kind: 'state', from: 'OK', to: 'Erred', reason: expect.stringMatching(/terminated/) },
    { kind: 'usage', part: { month: '2026-06', component: 'storage_tb' }, from: null, to: '4.00' },
  ]);
});

test('a dry run shows one usage change for each component', async () => {
  const made = scene();
  book(made.sim.a, made.resource, '2026-06', 'storage_tb', 1);
  book(made.sim.b, made.counterpart, '2026-06', 'storage_tb', 4);
  book(made.sim.b, made.counterpart, '2026-06', 'cpu_hours', 256);
  expect(await planOf(made, 'report')).toMatchObject([
    { part: { component: 'node_hours' }, from: null, to: '2.00' },
    { part: { component: 'storage_tb' }, from: '1.00', to: '4.00' },
  ]);
});

test('the value of an option that a person types is in no change', async () => {
  const made = scene();
  const options = {
    partition: { type: 'select_string', choices: ['gpu'] },
    key: { type: 'string' },
  };
  made.resource.offering.resource_options = made.counterpart.offering.resource_options = options;
  made.resource.options = { partition: 'gpu', key: 'hunter2' };
  expect(ofKind(await planOf(made), 'options')).toMatchObject([
    { to: { partition: 'gpu', key: '(hidden)' } },
  ]);
});
