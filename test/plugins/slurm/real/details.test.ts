import { describe, expect, test } from 'vitest';
import { sweepRisky } from '../../../../src/cli/commands/apply.js';
import { webPage } from '../../../support/faults.js';
import { SlurmOffering } from './support/offering.js';
import { pathsOf, shareCluster, writesOf } from './support/shared-cluster.js';
import { startSite } from './support/site.js';

const shared = shareCluster();

async function setUp(settings = { qos_paused: 'paused', qos_downscaled: 'limited' }) {
  const { cluster } = shared;
  const site = await startSite(cluster, { settings });
  await cluster.sacctmgr('add', 'qos', 'limited,long');
  await cluster.sacctmgr('add', 'qos', 'paused', 'GrpSubmitJobs=0', 'Flags=DenyOnLimit');
  site.project.slug = 'ice';
  site.project.customer.slug = 'uni';
  site.join('ada');
  const resource = await site.provision({ limits: { cpu: 100, mem: 128 } });
  const sync = () => site.once('membership_sync');
  const set = (...values) => cluster.sacctmgr('modify', 'account', 'a_climate', 'set', ...values);
  const qos = async () =>
    (await cluster.sacctmgr('show', 'assoc', 'account=a_climate', 'format=qos,defaultqos'))[0]
      .join(' ')
      .trim();
  return { cluster, site, resource, sync, set, qos };
}

describe('limits', () => {
  test('128 GiB-hours, which Slurm prints as 7.50T, stay 128', async () => {
    const { site, resource, sync } = await setUp();
    await sync();
    expect(resource.limits).toEqual({ cpu: 100, mem: 128 });
    expect(site.waldur.sent(/set_limits/)).toEqual([]);
  });

  test('one that the site changed is copied to A, and one that it cleared is not made 0', async () => {
    const { resource, sync, set } = await setUp();
    await set('GrpTRESMins=cpu=12030,mem=-1');
    await sync();
    expect(resource.limits).toEqual({ cpu: 200, mem: 128 });
  });
});

describe('pause and downscale', () => {
  test('a pause wins, A shows the QoS, and both are undone', async () => {
    const { resource, sync, qos } = await setUp();
    for (const [paused, downscaled, expected] of [
      [true, true, 'paused'],
      [false, true, 'limited'],
      [false, false, 'normal'],
    ]) {
      Object.assign(resource, { paused, downscaled });
      await sync();
      expect([await qos(), resource.backend_metadata.qos]).toEqual([expected, expected]);
    }
  });

  test('an account with a DefaultQOS really refuses jobs, and takes them again afterwards', async () => {
    const { cluster, resource, sync, set, qos } = await setUp();
    await set('DefaultQOS=normal');
    const submit = async () =>
      (
        await cluster.run('sbatch', ['--test-only', '-Aa_climate', '-t1', '--wrap=true'], {
          user: 'ada',
        })
      ).stderr;
    resource.paused = true;
    await sync();
    expect(await qos()).toBe('paused paused');
    await expect.poll(submit).toMatch(/QOSGrpSubmitJobsLimit/);
    resource.paused = false;
    await sync();
    expect(await qos()).toBe('normal normal');
    await expect.poll(submit).not.toMatch(/QOS/i);
  });

  test('a pause does not wait for an open order', async () => {
    const { site, resource, sync, qos } = await setUp();
    await site.waldur.change(resource, 'update_limits', { limits: { cpu: 1, mem: 1 } });
    resource.paused = true;
    await sync();
    expect(await qos()).toBe('paused');
  });

  test("a list that the site gave the account, or its project's, is left alone", async () => {
    const { cluster, sync, set, qos } = await setUp();
    await cluster.sacctmgr('modify', 'account', 'p_ice', 'set', 'QOS=paused');
    await sync();
    await set('QOS=long,normal');
    await sync();
    expect(await qos()).toBe('long,normal');
    expect(writesOf(cluster)).toEqual([]);
  });

  test("a user's own DefaultQOS, for which Slurm refuses the change, does not defeat a pause", async () => {
    const { cluster, resource, sync, qos } = await setUp();
    await cluster.sacctmgr(
      'modify',
      'user',
      'ada',
      'account=a_climate',
      'set',
      'DefaultQOS=normal',
    );
    resource.paused = true;
    expect(await sync()).toEqual([]);
    expect(await qos()).toBe('paused');
  });

  test('a QoS that does not exist is not taken for a pause', async () => {
    const { site, resource, sync, qos } = await setUp({ qos_paused: 'missing' });
    resource.paused = true;
    expect(await sync()).not.toEqual([]);
    expect([await qos(), resource.backend_metadata.qos]).toEqual(['normal', 'normal']);
    expect(site.logged(/Slurm did not carry out.*Check that the QoS exists/)).not.toEqual([]);
  });

  test('a user with a list of their own is named at a downscale', async () => {
    const { cluster, site, resource, sync } = await setUp();
    await cluster.sacctmgr('modify', 'user', 'ada', 'account=a_climate', 'set', 'QOS=long');
    resource.downscaled = true;
    await sync();
    await sync();
    expect(site.logged(/downscaled on A, which does not hold for ada/)).not.toEqual([]);
  });

  test('without a QoS for it, a downscale is reported as not enforced', async () => {
    const { cluster, site, resource, sync } = await setUp({});
    resource.downscaled = true;
    await sync();
    expect(site.logged(/not enforced, as qos_downscaled is not set/)).toHaveLength(1);
    expect(writesOf(cluster)).toEqual([]);
  });

  test.each([
    ['', 'long,normal'],
    ['normal', 'normal'],
  ])(
    'a pause that an earlier agent began ends with qos_default "%s"',
    async (qos_default, list) => {
      const { cluster, resource, sync, set, qos } = await setUp({
        qos_paused: 'paused',
        qos_default,
      });
      await cluster.sacctmgr('modify', 'account', 'p_ice', 'set', 'QOS=long,normal');
      await set('QOS=paused');
      resource.backend_metadata.qos = 'paused';
      await sync();
      expect(await qos()).toBe(list);
    },
  );

  test("the pause's QoS stays if the site has set it", async () => {
    const { resource, sync, set, qos } = await setUp();
    await sync();
    await set('QOS=paused');
    for (const paused of [false, false, true, false]) {
      resource.paused = paused;
      await sync();
      expect(await qos()).toBe('paused');
    }
  });

  test('a QoS that the site adds during a pause is kept afterwards', async () => {
    const { resource, sync, set, qos } = await setUp();
    resource.paused = true;
    await sync();
    await set('QOS+=long');
    await sync();
    expect(await qos()).toBe('paused');
    resource.paused = false;
    await sync();
    expect(await qos()).toBe('long,normal');
  });
});

describe('closing an account', () => {
  const capsOf = async (cluster) =>
    (await cluster.sacctmgr('show', 'assoc', 'account=a_climate', 'format=grpsubmit,grpjobs'))[0];

  test('leaves a lock of the staff, and a cap that they set meanwhile', async () => {
    const { cluster, resource, sync, set } = await setUp({});
    await set('GrpSubmitJobs=0');
    resource.paused = true;
    await sync();
    await set('GrpJobs=7');
    resource.paused = false;
    await sync();
    expect(await capsOf(cluster)).toEqual(['0', '7']);
  });

  test("does not wait for A to store the site's values, and hands them over later", async () => {
    const { cluster, site, resource, sync, set } = await setUp({});
    await sync();
    await set('GrpJobs=7');
    const recover = site.waldur.intercept(/set_backend_metadata/, webPage(500));
    resource.paused = true;
    await sync();
    expect(await capsOf(cluster)).toEqual(['0', '0']);
    expect(site.logged(/earlier values are not stored on A/)).toHaveLength(1);
    recover();
    resource.paused = false;
    expect(await sync()).toEqual([]);
    expect(await capsOf(cluster)).toEqual(['', '7']);
    expect(await cluster.sacctmgr('show', 'account', 'a_climate', 'format=descr')).toEqual([
      ['climate'],
    ]);
  });

  test.each([
    ['mappings', 'damaged'],
    ['version', 99],
    ['backend', { overrides: 'damaged' }],
  ])("for a pause works although the record's %s is %j, which stays", async (key, value) => {
    const { cluster, site, resource, sync, set, qos } = await setUp();
    await set('GrpJobs=7', 'QOS=long');
    resource.backend_metadata.site_agent_record[key] = value;
    const record = structuredClone(resource.backend_metadata.site_agent_record);
    for (const [paused, ...expected] of [
      [true, ['0', '0'], 'paused'],
      [false, ['', '7'], 'long'],
    ]) {
      resource.paused = paused;
      await sync();
      expect([await capsOf(cluster), await qos()]).toEqual(expected);
    }
    expect(resource.backend_metadata.site_agent_record).toEqual(record);
    expect((await site.status()).join()).toMatch(/damaged|not of format/);
  });

  test('for a termination that then fails lasts only as long as a pause', async () => {
    const { cluster, site, resource, sync, set } = await setUp({});
    await set('GrpJobs=7');
    cluster.hook('[ $tool != squeue ] || exit 1');
    const order = await site.waldur.change(resource, 'terminate');
    await site.once();
    await sync();
    expect(await capsOf(cluster)).toEqual(['0', '0']);
    await site.waldur.act(order, 'set_state_erred', {
      error_message: 'Called off.',
      error_traceback: '',
    });
    for (const [paused, caps] of [
      [true, ['0', '0']],
      [false, ['', '7']],
    ]) {
      resource.paused = paused;
      await sync();
      expect(await capsOf(cluster)).toEqual(caps);
    }
  });
});

describe('a project that changes its organisation', () => {
  async function moved() {
    const scene = await setUp();
    const customer = scene.site.state.addCustomer({ name: 'Lab' });
    const { project, waldur } = scene.site;
    await waldur.staff('POST', `projects/${project.uuid}/move_project/`, {
      customer: `${waldur.url}customers/${customer.uuid}/`,
      preserve_permissions: true,
    });
    return scene;
  }

  test('has its account moved, with its members', async () => {
    const { cluster, sync } = await moved();
    await sync();
    expect(await pathsOf(cluster)).toEqual([
      'c_lab/p_ice',
      'p_ice/a_climate',
      'root/c_lab',
      'root/c_uni',
    ]);
    expect((await cluster.accounts()).a_climate.users).toEqual(['ada']);
  });

  test('gives a waiting job another QoS if the new organisation lacks its own', async () => {
    const { cluster, sync } = await moved();
    await cluster.sacctmgr('add', 'account', 'c_lab', 'QOS=long');
    const { id } = await cluster.sbatch('ada', ['-Aa_climate', '--hold']);
    expect(await sync()).toEqual([]);
    expect((await cluster.run('squeue', ['-ho', '%i %q'])).stdout.trim()).toBe(`${id} long`);
  });

  test("does not take somebody else's account along", async () => {
    const { cluster, site, sync } = await moved();
    await cluster.sacctmgr('add', 'account', 'stranger', 'parent=p_ice');
    await sync();
    expect(site.logged(/not moved.*also holds stranger/)).toHaveLength(1);
    expect(writesOf(cluster)).toEqual([]);
  });
});

describe('the account of a resource that ends on A without its removal', () => {
  const CLOSED = '0,0,0,0';
  const OPEN = ',,,';

  async function served() {
    const scene = await setUp({});
    const { cluster, site } = scene;
    /** Slurm's log has whole seconds, and only an earlier one proves anything. */
    async function nextSecond() {
      const second = Math.floor(Date.now() / 1000);
      await expect.poll(() => Math.floor(Date.now() / 1000), { timeout: 5000 }).not.toBe(second);
    }
    return {
      ...scene,
      nextSecond,
      async endByHand(...resources) {
        await nextSecond();
        for (const each of resources) site.state.setResourceState(each, 'Terminated');
      },
      readInFull: async () =>
        expect(await site.once('membership_sync', { readsTeamsInFull: true })).toEqual([]),
      async caps(account = 'a_climate') {
        const format = 'format=GrpSubmitJobs,GrpJobs,GrpCPUs,GrpNodes';
        return (await cluster.sacctmgr('show', 'assoc', `account=${account}`, format))[0].join();
      },
    };
  }

  test("refuses jobs, costs no command afterwards, and is restored with the site's values", async () => {
    const { cluster, site, resource, set, endByHand, readInFull, caps } = await served();
    const submit = async () =>
      (
        await cluster.run('sbatch', ['--test-only', '-Aa_climate', '-t1', '--wrap=true'], {
          user: 'ada',
        })
      ).stderr;
    const commandsOfPass = async () => {
      site.forgetTraffic();
      await readInFull();
      return cluster.calls().length;
    };
    await site.provision({ name: 'Other' });
    await set('GrpJobs=7');
    await readInFull();
    const idle = await commandsOfPass();

    await endByHand(resource);
    await readInFull();
    expect([await caps(), await caps('a_other')]).toEqual([CLOSED, OPEN]);
    expect((await cluster.accounts()).a_climate.users).toEqual(['ada']);
    await expect.poll(submit).toMatch(/AssocGrpSubmitJobsLimit/);
    expect(await commandsOfPass()).toBeLessThanOrEqual(idle);
    expect(await site.status()).toContainEqual(
      expect.stringMatching(/^note Unlinked account.*a_climate.*closed to new jobs/),
    );

    resource.offering.plugin_options.can_restore_resource = true;
    await site.waldur.change(resource, 'restore');
    await site.once();
    expect([resource.state, await caps()]).toEqual(['OK', ',7,,']);
  });

  test("opens with the site's values for another resource that is linked to it", async () => {
    const { site, resource, set, sync, endByHand, readInFull, caps } = await served();
    await set('GrpJobs=7');
    resource.paused = true;
    await sync();
    await endByHand(resource);
    await readInFull();
    const heir = await site.link({ name: 'Heir', backend_id: 'a_climate', paused: true });
    await sync();
    expect(await caps()).toBe(CLOSED);
    heir.paused = false;
    await sync();
    await sync();
    await readInFull();
    expect(await caps()).toBe(',7,,');
  });

  test('is closed if its terminate order was done without the backend', async () => {
    const { site, resource, nextSecond, sync, caps } = await served();
    const order = await site.waldur.change(resource, 'terminate');
    await nextSecond();
    site.state.completeOrder(order);
    await sync();
    expect(await caps()).toBe(CLOSED);
  });

  test('is told from a later one of the same name, however late the resource is edited', async () => {
    const { cluster, site, resource, set, nextSecond, readInFull, caps } = await served();
    await site.waldur.change(resource, 'terminate');
    await site.once();
    await cluster.sacctmgr('add', 'account', 'a_climate');
    await cluster.sacctmgr('add', 'user', 'ada', 'account=a_climate');
    await nextSecond();
    site.state.update(resource, { description: 'Edited.' });
    await readInFull();
    expect(await caps()).toBe(OPEN);

    // Nor does the closure in the earlier one's record lift the site's.
    await set('GrpSubmitJobs=0', 'GrpJobs=0', 'GrpTRES=cpu=0,node=0');
    await site.link({ name: 'Heir', backend_id: 'a_climate' });
    await readInFull();
    expect(await caps()).toBe(CLOSED);
  });

  test("is left open if another offering's resource has it or one below, or it was never served", async () => {
    const { cluster, site, resource, endByHand, readInFull, caps } = await served();
    const above = await site.link({ name: 'Above', logins: ['ada'] });
    await cluster.sacctmgr('add', 'account', 'below', 'parent=a_above');
    const other = new SlurmOffering(cluster, site.sandbox.source);
    for (const backend_id of ['a_climate', 'below']) await other.link({ backend_id });
    await cluster.sacctmgr('add', 'account', 'own');
    await cluster.sacctmgr('add', 'user', 'ada', 'account=own');
    const order = await site.order({ name: 'Never' });
    order.state = 'rejected';
    order.resource.backend_id = 'own';
    await endByHand(resource, above, order.resource);
    await readInFull();
    expect([await caps(), await caps('a_above'), await caps('own')]).toEqual([OPEN, OPEN, OPEN]);
  });

  test('is held by the brake if there are many, until `apply`', async () => {
    const { site, resource, endByHand, readInFull, caps } = await served();
    Object.assign(site.config, { brake_above_resources: 1, brake_above_share: 0.5 });
    await endByHand(resource, await site.link({ name: 'Other', logins: ['ada'] }));
    await readInFull();
    expect([await caps(), await caps('a_other')]).toEqual([OPEN, OPEN]);
    expect(site.logged(/Changes are held/)).toMatchObject([{ risk: 'closed' }]);
    await site.command(sweepRisky);
    expect([await caps(), await caps('a_other')]).toEqual([CLOSED, CLOSED]);
  });
});

describe('an account whose link is lost', () => {
  const usersOf = async (cluster) => (await cluster.accounts()).a_climate.users;

  async function withBob() {
    const scene = await setUp({});
    scene.site.join('bob');
    await scene.site.provision({ name: 'Other' });
    await scene.sync();
    expect(await usersOf(scene.cluster)).toEqual(['ada', 'bob']);
    return scene;
  }

  test.each(['', 'a_typo', 'not a name'])('to %j loses leavers, and gains nobody', async (id) => {
    const { cluster, site, resource, sync } = await withBob();
    resource.backend_id = id;
    site.leave('bob');
    site.join('eve');
    await sync();
    expect(await usersOf(cluster)).toEqual(['ada']);
    resource.backend_id = 'a_climate';
    await sync();
    expect(await usersOf(cluster)).toEqual(['ada', 'eve']);
  });

  test("is left to the resource that has the link now, even another agent's", async () => {
    const { cluster, site, resource, sync } = await withBob();
    Object.assign(resource, { backend_id: '', restrict_member_access: true });
    await new SlurmOffering(cluster, site.sandbox.source).link({ backend_id: 'a_climate' });
    expect([await sync(), await usersOf(cluster)]).toEqual([[], ['ada', 'bob']]);
  });

  test('still loses leavers once it is moved, but a later account of its name does not', async () => {
    const { cluster, site, resource, sync } = await withBob();
    resource.backend_id = '';
    await cluster.sacctmgr('modify', 'account', 'a_climate', 'set', 'parent=root');
    site.leave('bob');
    expect([await sync(), await usersOf(cluster)]).toEqual([[], ['ada']]);

    await cluster.sacctmgr('remove', 'user', 'where', 'name=ada', 'account=a_climate');
    await cluster.sacctmgr('remove', 'account', 'a_climate');
    await cluster.sacctmgr('add', 'account', 'a_climate');
    await cluster.sacctmgr('add', 'user', 'bob', 'account=a_climate');
    expect([await sync(), await usersOf(cluster)]).toEqual([[], ['bob']]);
  });

  test("keeps the site's own users", async () => {
    const { cluster, site, resource, sync } = await withBob();
    resource.backend_id = '';
    await cluster.sacctmgr('add', 'user', 'eve', 'account=a_climate');
    site.leave('bob');
    expect([await sync(), await usersOf(cluster)]).toEqual([[], ['ada', 'eve']]);
  });
});
