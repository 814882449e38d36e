import { expect, test } from 'vitest';
import { auditFederation } from '../../src/cli/commands/status.js';
import { answer } from '../support/faults.js';
import { join, link } from '../support/members.js';
import { HOUR, Simulation } from '../support/simulation.js';
import { book } from '../support/usage.js';

async function statusAfter(arrange) {
  const sim = new Simulation({ approve: 'manual' });
  const federated = await sim.federate();
  await arrange({ sim, a: sim.a, b: sim.b, ...federated });
  sim.forgetTraffic();
  const { runtime } = await sim.boot({ once: true, dryRun: true });
  const sections = await sim.clock.finish(auditFederation(runtime));
  expect([...sim.a.requests, ...sim.b.requests].filter(({ method }) => method !== 'GET')).toEqual(
    [],
  );
  return sections
    .flatMap(({ checks }) => checks)
    .filter(({ verdict }) => verdict !== 'ok')
    .map(({ verdict, subject, text, cure = '', also = [] }) =>
      [`${verdict} ${subject}: ${text} ${cure}`, ...also].join(' '),
    );
}

const addToB = ({ b, counterpart }, details) =>
  b.state.addResource({
    offering: counterpart.offering,
    project: counterpart.project,
    name: 'Stray',
    ...details,
  });

async function forwarded({ sim }) {
  await sim.a.order();
  await sim.once();
}

test.each([
  ['nothing', () => undefined, []],
  [
    "another offering's resource on B",
    ({ sim }) => link(sim, { offering: sim.addOffering().offering }),
    [],
  ],
  [
    'a new order',
    ({ a }) => a.order(),
    [/^note Open order: Create .* 0 min old, and waits for the agent to forward it/],
  ],
  [
    'an order that no agent takes',
    ({ sim, a }) => a.order().then(() => sim.clock.advance(3 * HOUR)),
    [/^problem Open order: .* 3 hours old, and waits for the agent.*agent is running/],
  ],
  [
    'an order that waits for B',
    forwarded,
    [/^note Open order: .*waits for the backend\. The order is pending-provider/],
  ],
  [
    'one that B has left for days',
    (scene) => forwarded(scene).then(() => scene.sim.clock.advance(72 * HOUR)),
    [/^problem Open order: .*3 days old.*operator to decide/],
  ],
  [
    'an old one that B has only just approved',
    async (scene) => {
      await forwarded(scene);
      await scene.sim.clock.advance(3 * HOUR);
      await scene.b.act(scene.b.orders.at(-1), 'approve_by_provider');
      await scene.sim.clock.advance(1000);
    },
    [/^note Open order: .*3 hours old, and waits for the agent to end it/],
  ],
  [
    'a token that has lost its role on A',
    ({ a }) => a.state.revokeGrant(a.fixtures.agent.grants[0]),
    [/^problem A: .*shows no offering/],
  ],
  [
    'an orphan on B',
    ({ resource }) => (resource.state = 'Terminated'),
    [/^problem Orphan on B: "Climate model".*link.*terminate it on B.*waits for `apply --orphans`/],
  ],
  [
    "a resource of B's own",
    (scene) =>
      addToB(scene, {
        project: scene.b.state.addProject({ customer: scene.b.fixtures.customer, name: 'Local' }),
      }),
    [/^note Not federated/],
  ],
  [
    'a resource that is gone on B',
    ({ b, counterpart }) => b.state.resources.delete(counterpart),
    [/^problem Missing on B: .*gone on B.*Terminate it on A.*Usage is unknown.*State out of step/],
  ],
  [
    'a duplicate order',
    (scene) => addToB(scene, { attributes: scene.counterpart.attributes }),
    [/^problem Duplicate order: .*were both made for order.*Terminate "Stray"/],
  ],
  [
    'a duplicate project',
    ({ b, counterpart: { project } }) =>
      b.state.addProject({
        customer: project.customer,
        name: 'Twin',
        backend_id: project.backend_id,
      }),
    [/^problem Duplicate project:.*Duplicate projects found/],
  ],
  [
    'a duplicate link',
    ({ a, resource: { offering, project, backend_id, limits, backend_metadata } }) =>
      a.state.addResource({
        offering,
        project,
        backend_id,
        limits,
        backend_metadata,
        name: 'Twin',
      }),
    [/^problem Duplicate link: .*only one of them can have/],
  ],
  [
    'limits out of step',
    ({ counterpart }) => (counterpart.limits.storage_tb = 9),
    [/^problem Limits out of step: .*"storage_tb":9/],
  ],
  [
    'usage out of step',
    ({ b, counterpart }) => book(b, counterpart, '2026-06', 'storage_tb', 4),
    [/^problem Usage out of step: .*month 2026-06, component storage_tb: none → 4\.00/],
  ],
  [
    'held-back usage',
    ({ a, resource }) => book(a, resource, '2026-06', 'storage_tb', 4),
    [/^problem Usage fell and is held back: .*accept-usage \w{32} --month \d{4}-\d\d/],
  ],
  [
    'a missing member',
    ({ a, resource }) => join(a, resource.project, 'abc@idp'),
    [/^problem Members out of step: Granting a role .*abc@idp/],
  ],
  [
    'a stale member',
    ({ b, counterpart }) => join(b, counterpart.project, 'abc@idp'),
    [/^problem Members out of step: Revoking a role .*abc@idp/],
  ],
  [
    'a resource about to expire',
    ({ resource, counterpart }) =>
      ([resource.end_date, counterpart.end_date] = ['2026-06-20', '2026-06-21']),
    [/^problem Expiry: .*expires on 2026-06-20/],
  ],
  [
    'a project that expires later',
    ({ resource, counterpart }) =>
      ([resource.project.end_date, counterpart.project.end_date] = ['2026-07-10', '2026-07-11']),
    [/^note Expiry: .*with its project/],
  ],
  [
    'a pending user action',
    ({ b }) => b.state.addUserAction({ user: b.fixtures.agent, title: 'Approve the order' }),
    [/^problem B user action: Approve the order/],
  ],
  ['a site without user actions', ({ a }) => (a.state.settings.user_actions = false), []],
  [
    'an A that is down',
    ({ a }) => a.intercept(/./, answer(503)),
    [/^problem A: .*503.*diagnostics/],
  ],
])('status with %s', async (_, arrange, expected) => {
  expect(await statusAfter(arrange)).toEqual(
    expected.map((pattern) => expect.stringMatching(pattern)),
  );
});

test('nothing is called an orphan while an offering that may own it cannot be loaded', async () => {
  const sim = new Simulation();
  const { offering, config } = sim.addOffering();
  link(sim, { offering });
  delete config.waldur_api_token;
  sim.selected = [sim.offering.name];
  const { runtime } = await sim.boot({ once: true, dryRun: true });
  const [{ checks }] = await sim.clock.finish(auditFederation(runtime));
  expect(checks.filter(({ verdict }) => verdict !== 'ok')).toMatchObject([
    { verdict: 'note', subject: 'Orphans' },
  ]);
});
