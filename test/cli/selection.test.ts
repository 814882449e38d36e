import { expect, test } from 'vitest';
import { parseConfig } from '../../src/config/load.js';
import { shardOf } from '../../src/config/selection.js';
import { run, scratchFile } from '../support/processes.js';
import { serveSandbox } from '../support/served.js';
import { dashed, Simulation } from '../support/simulation.js';

test('shards divide the offerings between them, by a hash that never changes', async () => {
  const sim = new Simulation();
  for (let index = 1; index < 60; index++) sim.addOffering(`Offering ${index}`);
  const shards = [0, 1, 2].map((index) =>
    parseConfig(JSON.stringify(sim.config), 'config.yaml', { shard: { index, count: 3 } }),
  );
  const uuids = (await Promise.all(shards)).map(({ offerings }) =>
    offerings.map(({ uuid }) => uuid),
  );
  expect(uuids.flat().sort()).toEqual(
    sim.config.offerings.map((each) => each.waldur_offering_uuid).sort(),
  );
  expect(Math.min(...uuids.map(({ length }) => length))).toBeGreaterThan(10);
  // The first four bytes of the SHA-256 of 32 zeros are 84e0c0ea.
  expect(shardOf('0'.repeat(32), 1000)).toBe(0x84e0c0ea % 1000);
});

test('--offering takes a name or a UUID, and lets an offering with an unknown backend be', async () => {
  const { a, config, addOffering } = await serveSandbox();
  const [second, third] = [addOffering('Second'), addOffering('Third')];
  addOffering('Cluster').config.order_processing_backend = 'moab';
  const orders = [
    await a.order(),
    await a.order({ plan: second.plan }),
    await a.order({ plan: third.plan }),
  ];
  const once = (...args) =>
    run('waldur-site-agent', ['-c', scratchFile(config), '--once', ...args]);

  expect(await once()).toMatchObject({
    code: 1,
    stderr: expect.stringMatching(/no backend named "moab".*waldur/),
  });
  expect((await once('--offering', 'Secnd')).stderr).toContain('Did you mean Second?');
  expect((await once('--shard', '2/2')).code).toBe(2);
  expect((await once('--offering', 'Second', '--offering', dashed(third.offering.uuid))).code).toBe(
    0,
  );
  expect(orders.map(({ state }) => state)).toEqual(['pending-provider', 'done', 'done']);
});
