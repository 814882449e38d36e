import { describe, expect, test } from 'vitest';
import { remapping } from '../../src/cli/commands/remap.js';
import { addDays } from '../../src/engine/days.js';
import { removeRecord } from '../support/records.js';
import { shareCluster, writesOf } from './support/shared-cluster.js';
import { startSite } from './support/site.js';

const shared = shareCluster();

const cpu = (fields) => ({
  cpu: {
    label: 'CPU',
    measured_unit: 'hours',
    accounting_type: 'limit',
    unit_factor: 60,
    ...fields,
  },
});

async function setUp({ limit = 10, ...options } = {}) {
  const { cluster } = shared;
  const offering = { reporting_backend: '', ...options.offering };
  const site = await startSite(cluster, { components: cpu(), ...options, offering });
  const isPrepaid = site.offering.backend_components.cpu.accounting_type === 'one';
  const attributes = isPrepaid ? { end_date: addDays(site.state.today(), 20) } : {};
  const resource = await site.provision({ limits: { cpu: limit }, attributes });
  const account = resource.backend_id;
  return {
    site,
    resource,
    sync: async () => expect(await site.once('membership_sync')).toEqual([]),
    setByHand: (text) =>
      cluster.sacctmgr('modify', 'account', account, 'set', `GrpTRESMins=${text}`),
    /** On A, and in Slurm. */
    limits: async () => [resource.limits.cpu, (await cluster.accounts())[account].limits],
    problems: async () => (await site.status()).filter((line) => line.startsWith('problem')),
  };
}

describe('a unit_factor that is corrected', () => {
  async function corrected(options) {
    const scene = await setUp({ components: cpu({ unit_factor: 1 }), limit: 600, ...options });
    scene.site.offering.backend_components.cpu.unit_factor = 60;
    return scene;
  }
  const remap = (site) => site.command(remapping({ from: site.state.today().slice(0, 7) }));

  test('changes nothing for a resource that exists, until remap', async () => {
    const { site, resource, sync, limits } = await corrected();
    await sync();
    expect(await limits()).toEqual([600, 'cpu=600']);
    expect(await site.status()).toEqual([expect.stringMatching(/^note Older mapping.*cpu × 1;/)]);
    await site.waldur.change(resource, 'update_limits', { limits: { cpu: 1200 } });
    await site.once();
    expect(await limits()).toEqual([1200, 'cpu=1200']);
    await remap(site);
    expect([await limits(), await site.status()]).toEqual([[20, 'cpu=1200'], []]);
  });

  test('gives the account what was ordered after remap, with a_to_b', async () => {
    const { site, sync, limits } = await corrected({
      settings: { limit_sync_direction: 'a_to_b' },
    });
    await sync();
    expect(await limits()).toEqual([600, 'cpu=600']);
    await remap(site);
    await sync();
    expect(await limits()).toEqual([600, 'cpu=36000']);
  });

  test('before an earlier account has its record waits for an operator', async () => {
    const { resource, sync, limits, problems } = await corrected();
    removeRecord(resource);
    await sync();
    expect(await limits()).toEqual([600, 'cpu=600']);
    expect(await problems()).toContainEqual(expect.stringMatching(/mapping is not known/));
  });
});

describe('a limit that staff change in Slurm', () => {
  test.each([
    ['limit', 'cpu=0', 'cpu=0', /is locked by cpu=0/],
    ['limit', 'cpu=-1', '', /has no limit of cpu/],
    ['one', 'cpu=0', 'cpu=0', /is locked by cpu=0/],
  ])(
    'of the type %s to %s stays on both sides, and is a finding',
    async (type, text, left, finding) => {
      const { site, sync, setByHand, limits, problems } = await setUp({
        components: cpu({ accounting_type: type }),
      });
      await setByHand(text);
      await sync();
      expect([await limits(), writesOf(site.tools)]).toEqual([[10, left], []]);
      expect(await problems()).toEqual([expect.stringMatching(finding)]);
    },
  );

  test.each(['cpu=0', 'cpu=-1', 'cpu=6000'])('to %s is set back with a_to_b', async (text) => {
    const { sync, setByHand, limits, problems } = await setUp({
      settings: { limit_sync_direction: 'a_to_b' },
    });
    await setByHand(text);
    await sync();
    expect([await limits(), await problems()]).toEqual([[10, 'cpu=600'], []]);
  });
});

test('a record that cannot be read keeps no leaver in the account', async () => {
  const { site, resource, sync } = await setUp();
  site.join('ada');
  await sync();
  resource.backend_metadata.site_agent_record.mappings = 'damaged';
  site.leave('ada');
  await site.once('membership_sync');
  expect((await shared.cluster.accounts())[resource.backend_id].users).toEqual([]);
});
