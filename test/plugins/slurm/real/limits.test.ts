import { describe, expect, test } from 'vitest';
import { sweepRisky } from '../../../../src/cli/commands/apply.js';
import { remapping } from '../../../../src/cli/commands/remap.js';
import { addDays } from '../../../../src/runtime/days.js';
import { answer } from '../../../support/faults.js';
import { removeRecord } from '../../../support/records.js';
import { shareCluster, writesOf } from './support/shared-cluster.js';
import { startSite } from './support/site.js';

const shared = shareCluster({ jobs: true });

const cpu = (fields) => ({
  cpu: {
    label: 'CPU',
    measured_unit: 'hours',
    accounting_type: 'limit',
    unit_factor: 60,
    ...fields,
  },
});

async function setUp({ limit = 10, limits, attributes, ...options } = {}) {
  const { cluster } = shared;
  const offering = { reporting_backend: '', ...options.offering };
  const site = await startSite(cluster, { components: cpu(), ...options, offering });
  const isPrepaid = site.offering.backend_components.cpu.accounting_type === 'one';
  attributes ??= isPrepaid ? { end_date: addDays(site.state.today(), 20) } : {};
  const resource = await site.provision({ limits: { cpu: limit, ...limits }, attributes });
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

test.each(['mappings', 'backend'])('damaged %s in a record keep no leaver in', async (key) => {
  const { cluster } = shared;
  const { site, resource, sync } = await setUp();
  site.join('ada');
  await sync();
  const { id } = await cluster.sbatch('ada', ['-A', resource.backend_id, '--hold']);
  resource.backend_metadata.site_agent_record[key] = 'damaged';
  site.leave('ada');
  await site.once('membership_sync');
  expect((await cluster.accounts())[resource.backend_id].users).toEqual([]);
  await cluster.waitForJob(id, 'CANCELLED');
});

describe('a limit that is used up', () => {
  /** A limit of 10 CPU-hours, ordered on 10 February. */
  async function inUse({ period, attributes, ...options } = {}) {
    const { cluster } = shared;
    const scene = await setUp({ now: '2025-02-10T12:00:00Z', attributes, ...options });
    const { site, resource, sync } = scene;
    const account = resource.backend_id;
    site.waldur.fixtures.offering.components[0].limit_period = period ?? null;
    site.join('ada');
    await sync();
    const use = (day, cpu) =>
      cluster.insertJobs([
        { account, user: 'ada', start: `${day}T13:00Z`, end: `${day}T14:00Z`, tres: { cpu } },
      ]);
    const isClosed = async (name = account) => {
      const rows = await cluster.sacctmgr(
        'show',
        'assoc',
        `account=${name}`,
        'user=',
        'format=GrpSubmit',
      );
      return rows[0]?.[0] === '0';
    };
    /** Makes a pass on that day. */
    const isClosedOn = async (day) => {
      site.clock.skip(Date.parse(`${day}T15:00Z`) - site.clock.now());
      await sync();
      return isClosed();
    };
    return { ...scene, cluster, account, use, isClosed, isClosedOn };
  }

  test('stops new jobs until the limit grows', async () => {
    const { cluster, site, resource, account, use, isClosedOn, sync } = await inUse();
    const isAccepted = async () => (await cluster.sbatch('ada', ['-A', account])).code === 0;
    await use('2025-02-11', 9);
    expect(await isClosedOn('2025-02-11')).toBe(false);
    await use('2025-02-12', 1);
    expect(await isClosedOn('2025-02-12')).toBe(true);
    await expect.poll(isAccepted).toBe(false);
    expect(await site.status()).toEqual([expect.stringMatching(/^note Limit used up/)]);
    site.forgetTraffic();
    await sync();
    expect(writesOf(site.tools)).toEqual([]);

    await site.waldur.change(resource, 'update_limits', { limits: { cpu: 11 } });
    await site.once();
    expect(await isClosedOn('2025-02-13')).toBe(false);
    await expect.poll(isAccepted).toBe(true);
  });

  test.each([
    [undefined, '2025-02-28', '2025-03-01'],
    ['quarterly', '2025-03-31', '2025-04-01'],
    ['annual', '2026-01-31', '2026-02-01'],
  ])('with the period %s holds on %s, and not on %s', async (period, last, next) => {
    const { use, isClosedOn } = await inUse({ period });
    await use('2025-02-11', 4);
    await use(last, 6);
    expect([await isClosedOn(last), await isClosedOn(next)]).toEqual([true, false]);
  });

  test('of a prepaid budget is not refilled, even by a purge', async () => {
    const { cluster, site, use, isClosedOn } = await inUse({
      components: cpu({ accounting_type: 'one' }),
      attributes: { end_date: '2025-08-10' },
    });
    await use('2025-02-11', 59);
    expect(await isClosedOn('2025-05-02')).toBe(false);
    await cluster.sql('truncate test_job_table');
    await use('2025-05-03', 1);
    site.forgetTraffic();
    expect(await isClosedOn('2025-05-03')).toBe(true);
    expect(site.tools.calls().filter(({ tool }) => tool === 'sacct')).toHaveLength(2);
  });

  test('closes and opens an account although the token may not write records', async () => {
    const { site, use, isClosedOn } = await inUse();
    await use('2025-02-11', 10);
    site.waldur.intercept(/set_backend_metadata/, answer(403));
    expect([await isClosedOn('2025-02-11'), await isClosedOn('2025-03-01')]).toEqual([true, false]);
  });

  test('that was held by the brake opens too under such a token', async () => {
    const { site, use, isClosed, isClosedOn } = await inUse();
    Object.assign(site.config, { brake_above_resources: 0, brake_above_share: 0 });
    await use('2025-02-11', 10);
    site.waldur.intercept(/set_backend_metadata/, answer(403));
    expect(await isClosedOn('2025-02-11')).toBe(false);
    await site.command(sweepRisky);
    expect([await isClosed(), await isClosedOn('2025-03-01')]).toEqual([true, false]);
  });

  test('stays closed through the end of a pause, and while usage cannot be read', async () => {
    const { site, resource, use, isClosedOn } = await inUse();
    await use('2025-02-11', 10);
    resource.paused = true;
    await isClosedOn('2025-02-11');
    resource.paused = false;
    expect(await isClosedOn('2025-02-12')).toBe(true);
    site.tools.hook('[ $tool != sacct ] || exit 1');
    expect(await isClosedOn('2025-03-01')).toBe(true);
    expect(site.logged(/not checked against limits/)).toHaveLength(1);
  });

  test('opens although an earlier month of another resource cannot be read', async () => {
    const components = { ...cpu(), mem: cpu().cpu };
    const { site, use, isClosed, isClosedOn } = await inUse({ components, limits: { mem: 0 } });
    site.waldur.fixtures.offering.components[1].limit_period = 'total';
    const other = await site.provision({ name: 'Other', limits: { cpu: 10, mem: 10 } });
    await use('2025-02-11', 10);
    expect(await isClosedOn('2025-02-11')).toBe(true);
    other.paused = true;
    site.tools.hook('case "$tool $*" in "sacct "*2025-02-01*) exit 1 ;; esac');
    site.forgetTraffic();
    expect([await isClosedOn('2025-03-01'), await isClosed(other.backend_id)]).toEqual([
      false,
      true,
    ]);
    expect(site.logged(/not checked against limits.*2025-02/)).toHaveLength(1);
    expect(site.tools.calls().filter(({ line }) => /^sacct .*2025-02-01/.test(line))).toHaveLength(
      1,
    );
  });

  test.each([
    ['enforce_limits is turned off', ({ settings }) => (settings.enforce_limits = false)],
    [
      'A gets a usage policy',
      ({ state, waldur }) =>
        state.usagePolicies.add({ ...state.newRow(), scope: waldur.fixtures.offering }),
    ],
  ])('closes nothing once %s', async (_, change) => {
    const { site, use, isClosedOn } = await inUse();
    await use('2025-02-11', 10);
    expect(await isClosedOn('2025-02-11')).toBe(true);
    change(site);
    expect(await isClosedOn('2025-02-12')).toBe(false);
  });

  test('by many accounts at once is held by the brake, and a pause is not', async () => {
    const { cluster, site, use, isClosed, isClosedOn } = await inUse();
    const other = await site.provision({ name: 'Other', limits: { cpu: 10 } });
    Object.assign(site.config, { brake_above_resources: 1, brake_above_share: 0.5 });
    await use('2025-02-11', 10);
    await cluster.insertJobs([
      { account: other.backend_id, user: 'ada', start: '2025-02-11', end: '2025-02-11T10:00Z' },
    ]);
    other.paused = true;
    expect([await isClosedOn('2025-02-11'), await isClosed(other.backend_id)]).toEqual([
      false,
      true,
    ]);
    expect(site.logged(/Changes are held/)).toMatchObject([{ risk: 'closed' }]);
    await site.command(sweepRisky);
    expect(await isClosed()).toBe(true);
  });
});
