import { expect, test } from 'vitest';
import { run, scratchFile } from '../support/processes.js';
import { recordOf } from '../support/records.js';
import { serveSandbox } from '../support/served.js';
import { otherOrganisation, setFactors } from './scene.js';

const thisMonth = () => new Date().toISOString().slice(0, 7);

async function site() {
  const sandbox = await serveSandbox({ resources: 2, members: 0 });
  const agent = (...args) =>
    run('waldur-site-agent', [...args, '-c', scratchFile(sandbox.config)], {
      stdio: ['ignore', 'pipe', 'pipe'],
    });
  return { sandbox, agent, resources: sandbox.a.resources };
}

test('remap shows its changes, and makes them for the named resource after a yes', async () => {
  const { sandbox, agent, resources } = await site();
  setFactors(sandbox, { cpu_hours: 64, gpu_hours: 2 });
  const args = ['remap', '--from', thisMonth(), resources[0].name];
  const limits = () => resources.map((each) => each.limits.node_hours);

  const preview = await agent(...args);
  expect(preview.stdout).toMatch(/Records \(1\)[^]*"cpu_hours":128.* → .*"cpu_hours":64/);
  expect(preview.stdout).toMatch(/Copying limits to A.*"node_hours":2000[^]*Nothing was changed/);
  expect([preview.code, limits()]).toEqual([1, [1000, 1000]]);

  expect([(await agent(...args, '--yes')).code, limits()]).toEqual([0, [2000, 1000]]);
  expect((await agent('remap', '--from', thisMonth(), '--all', '--yes')).code).toBe(0);
  expect(limits()).toEqual([2000, 2000]);
});

test.each([
  [['--from', '2027-01'], 2, /name the resources or pass --all/],
  [['--from', '2027-13', '--all'], 2, /YYYY-MM/],
  [['--from', '2027-01', 'Nobody'], 1, /No live resource .* is called "Nobody"/],
  [['--from', '2027-01', 'Twin'], 1, /could mean any of/],
])('remap %j names its mistake', async (args, code, message) => {
  const { agent, resources } = await site();
  for (const resource of resources) resource.name = 'Twin';
  expect(await agent('remap', ...args)).toMatchObject({
    code,
    stderr: expect.stringMatching(message),
  });
});

test('relocate ends the hold that a moved organisation causes', async () => {
  const { sandbox, agent, resources } = await site();
  expect((await agent('relocate')).stdout).toMatch(/Every link was made where/);
  const customer = otherOrganisation(sandbox);
  sandbox.settings.target_customer_uuid = customer.uuid;
  expect(await agent('relocate', '--yes')).toMatchObject({
    code: 1,
    stdout: expect.stringMatching(/Not relocated[^]*--force/),
  });

  sandbox.b.state.moveProject(sandbox.b.resources[0].project, customer);
  expect((await agent('-m', 'all', '--once')).code).toBe(1);
  expect((await agent('relocate', '--yes')).code).toBe(0);
  expect(resources.map((each) => recordOf(each).location.organisation)).toEqual([
    customer.uuid,
    customer.uuid,
  ]);
  expect((await agent('-m', 'all', '--once')).code).toBe(0);
});
