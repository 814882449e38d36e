import { describe, expect, test } from 'vitest';
import { prepareOfferings, serveOfferings } from '../../../../src/agent/start.js';
import { HOUR, MINUTE } from '../../../../src/runtime/clock.js';
import { webPage } from '../../../support/faults.js';
import { pathsOf, shareCluster, writesOf } from './support/shared-cluster.js';
import { startSite } from './support/site.js';

const shared = shareCluster({ jobs: true });

async function setUp(options = {}) {
  const { cluster } = shared;
  const pluginOptions = { can_restore_resource: true, ...options.pluginOptions };
  const site = await startSite(cluster, { ...options, pluginOptions });
  Object.assign(site.project, { slug: 'Ice', name: 'Ice Sheets' });
  Object.assign(site.project.customer, { slug: 'uni', name: 'The University' });
  const carryOut = async (resource, action, body) => {
    const order = await site.waldur.change(resource, action, body);
    await site.once();
    return order;
  };
  const account = async (name) => (await cluster.accounts())[name];
  return { cluster, site, carryOut, account };
}

const component = (accounting_type, unit_factor, more) => ({
  accounting_type,
  unit_factor,
  ...more,
});

describe('create', () => {
  test('makes the tree with the names and limits that the Python plugin gives it', async () => {
    const { cluster, site, account } = await setUp();
    site.join('ada');
    const resource = await site.provision({
      name: `Climate | "O'Neil" \\ 🌍`,
      limits: { cpu: 100, mem: 128 },
    });

    const name = `a_${resource.slug}`;
    expect(resource.backend_id).toBe(name);
    expect(await pathsOf(cluster)).toEqual(['c_uni/p_ice', `p_ice/${name}`, 'root/c_uni']);
    expect(await account(name)).toMatchObject({ limits: 'cpu=6000,mem=7.50T', users: ['ada'] });
    expect(
      await cluster.sql(
        "select name, description, organization from acct_table where name != 'root' and !deleted order by 1",
      ),
    ).toEqual([
      [name, 'climate | `o`neil`', 'p_ice'],
      ['c_uni', 'the university', 'c_uni'],
      ['p_ice', 'ice sheets', 'p_ice'],
    ]);
    expect(
      await cluster.sacctmgr('show', 'assoc', `account=${name}`, 'user=ada', 'format=share'),
    ).toEqual([['parent']]);
    await site.once('membership_sync');
    expect(resource.backend_metadata).toEqual({
      qos: 'normal',
      account: name,
      site_agent_record: expect.anything(),
    });
    expect(writesOf(cluster)).toEqual([]);
  });

  test("a resource's name cannot pass for a note of the agent's", async () => {
    const { cluster, site } = await setUp();
    const { backend_id } = await site.provision({ name: '{agent:ab:cd}' });
    expect(await cluster.sacctmgr('show', 'account', backend_id, 'format=descr')).toEqual([
      ['(agent:ab:cd}'],
    ]);
  });

  test('with parent_account there is no account for the organisation, and the order waits for it', async () => {
    const { cluster, site } = await setUp({
      settings: { parent_account: 'Euro', cluster_name: 'test' },
    });
    const order = await site.order();
    await site.once();
    expect(order.state).toBe('pending-provider');
    expect(site.logged(/The account euro, under which .* does not exist/)).toHaveLength(1);

    await cluster.sacctmgr('add', 'account', 'euro');
    await site.once();
    expect(await pathsOf(cluster)).toEqual(['euro/p_ice', 'p_ice/a_climate', 'root/euro']);
    expect(writesOf(cluster).filter((line) => !line.includes('cluster=test'))).toEqual([]);
  });

  test("usage components take the config's limit, and a TRES that the cluster lacks is dropped", async () => {
    const components = {
      cpu: component('usage', 60_000, { limit: 10 }),
      mem: component('usage', 61_440),
      'gres/fpga': component('limit', 60),
    };
    const { site, account } = await setUp({ components });
    const order = await site.order();
    await site.once();
    expect(order.state).toBe('done');
    expect((await account('a_climate')).limits).toBe('cpu=600000');
    expect(site.logged(/A limit is not enforced.*gres\/fpga/)).toHaveLength(1);
  });

  test('target_components are the whole conversion', async () => {
    const target_components = { cpu: { factor: 3840 }, 'gres/gpu': { factor: 240 } };
    const { site, account } = await setUp({
      components: { node_hours: component('limit', 60, { target_components }) },
    });
    await site.provision({ limits: { node_hours: 10 } });
    expect((await account('a_climate')).limits).toBe('cpu=38400,gres/gpu=2400');
  });

  test("a taken name fails the order, and leaves the site's account and no bill", async () => {
    const { cluster, site } = await setUp();
    await cluster.sacctmgr('add', 'account', 'a_climate');
    const order = await site.order();
    await site.once();
    expect(order).toMatchObject({
      state: 'erred',
      error_message: expect.stringContaining('a_climate is taken'),
    });
    expect(order.resource).toMatchObject({ state: 'Terminated', backend_id: '' });
    expect(writesOf(cluster)).toEqual([]);
  });

  test('under project_slug with equal prefixes, orders at once get numbered names', async () => {
    const { cluster, site } = await setUp({
      pluginOptions: { account_name_generation_policy: 'project_slug' },
      settings: {
        customer_prefix: 'HPC_',
        project_prefix: 'HPC_',
        allocation_prefix: 'HPC_',
        backend_id_max_retries: 2,
      },
    });
    const orders = [await site.order(), await site.order(), await site.order()];
    await site.once();
    expect(orders.map(({ resource }) => resource.backend_id).sort()).toEqual([
      '',
      'hpc_ice-0',
      'hpc_ice-1',
    ]);
    expect(orders.map(({ state }) => state).sort()).toEqual(['done', 'done', 'erred']);
    expect(await pathsOf(cluster)).toEqual([
      'hpc_ice/hpc_ice-0',
      'hpc_ice/hpc_ice-1',
      'hpc_uni/hpc_ice',
      'root/hpc_uni',
    ]);
  });

  test('a huge backend_id_max_retries costs nothing', async () => {
    const { site } = await setUp({
      pluginOptions: { account_name_generation_policy: 'project_slug' },
      settings: { backend_id_max_retries: 2 ** 32 },
    });
    const order = await site.order();
    await site.once();
    expect(order).toMatchObject({ state: 'done', resource: { backend_id: 'a_ice' } });
  });

  test('one 502 on set_backend_id neither fails the order nor orphans an account', async () => {
    const { cluster, site } = await setUp({
      pluginOptions: { account_name_generation_policy: 'project_slug' },
    });
    const order = await site.order();
    site.waldur.intercept(/resources.*set_backend_id/, webPage(502), 1);
    await site.once();
    await site.once();
    expect(order).toMatchObject({ state: 'done', resource: { backend_id: 'a_ice' } });
    expect(await pathsOf(cluster)).toEqual(['c_uni/p_ice', 'p_ice/a_ice', 'root/c_uni']);
  });

  test.each([
    { description: 'climate', state: 'done', backend_id: 'a_climate' },
    { description: 'made by hand', state: 'erred', backend_id: '' },
  ])(
    'a begun order that finds an unlinked account "$description" with users ends as $state',
    async ({ description, state, backend_id }) => {
      const { cluster, site } = await setUp();
      await cluster.sacctmgr('add', 'account', 'p_ice');
      await cluster.sacctmgr(
        'add',
        'account',
        'a_climate',
        'parent=p_ice',
        `description=${description}`,
      );
      site.join('ada');
      await cluster.sacctmgr('add', 'user', 'ada', 'account=a_climate');
      const order = await site.order();
      await site.waldur.act(order, 'approve_by_provider');
      await site.once();
      expect(order).toMatchObject({ state, resource: { backend_id } });
    },
  );

  test("neither a link that was set beforehand nor a project's slug takes over an account of the site's", async () => {
    const { cluster, site } = await setUp();
    await cluster.sacctmgr('add', 'account', 'p_ice,physics');
    const [bySlug, byLink] = [
      await site.order(),
      await site.order({ project: site.addProject('Sea') }),
    ];
    byLink.resource.backend_id = 'physics';
    await site.once();
    expect([bySlug.state, byLink.state]).toEqual(['pending-provider', 'pending-provider']);
    expect(site.logged(/exists under root/)).toHaveLength(2);
    expect(writesOf(cluster)).toEqual([]);
  });

  test("the order's and the periodic pass may both begin one offering user", async () => {
    const { site } = await setUp({
      pluginOptions: { username_generation_policy: 'service_provider' },
    });
    const { state, waldur } = site;
    const user = state.addUser({ username: 'ada@idp.test' });
    const { offering } = waldur.fixtures;
    const account = state.addOfferingUser({ offering, user, username: '', state: 'Requested' });
    let release;
    const bothSent = new Promise((resolve) => (release = resolve));
    let sent = 0;
    waldur.intercept(/begin_creating/, async (next) => {
      if (++sent === 2) release();
      await bothSent;
      return next();
    });
    const order = await site.order();
    expect(await site.once('all')).toEqual([]);
    expect([order.state, account.state, sent]).toEqual(['done', 'Creating', 2]);
    expect(site.logged(/Marking an account as being made/)).toHaveLength(1);
    expect(JSON.stringify(site.logs)).not.toMatch(/Cannot go from/);
  });

  test('a member whom Slurm refuses does not hold up the order', async () => {
    const { cluster, site } = await setUp();
    // Slurm knows no such share, and so refuses the real command.
    cluster.hook('[ "$2 $3" != "add user" ] || set -- "$@" Share=much');
    site.join('ada');
    const order = await site.order();
    await site.once();
    expect(order.state).toBe('done');
    expect(site.logged(/Check that default_account exists/)).not.toEqual([]);
  });

  test('a name that another resource held while the order waited is not reused', async () => {
    const { site, carryOut } = await setUp({
      pluginOptions: { account_name_generation_policy: 'project_slug' },
    });
    const first = await site.provision();
    const waiting = await site.order({ name: 'Ocean' });
    waiting.state = 'pending-consumer';
    await carryOut(first, 'terminate');
    waiting.state = 'pending-provider';
    await site.once();
    expect(waiting.resource.backend_id).toBe('a_ice-0');
  });

  test("a project's account is never made below, or out of, a resource's", async () => {
    const { cluster, site } = await setUp({
      settings: { project_prefix: '', allocation_prefix: '' },
    });
    await site.provision({ name: 'Snow' });
    const order = await site.order({ project: site.addProject('Snow') });
    await site.once();
    expect(order.state).toBe('pending-provider');
    expect(site.logged(/would be snow, which belongs to the resource "Snow"/)).toHaveLength(1);
    expect(writesOf(cluster)).toEqual([]);
  });
});

describe('two agents on one config', () => {
  const numbered = { pluginOptions: { account_name_generation_policy: 'project_slug' } };

  test.each([{}, numbered])(
    'an order that the other carries out meanwhile ends with one account, with %j',
    async (options) => {
      const { cluster, site } = await setUp(options);
      const order = await site.order();
      await site.waldur.act(order, 'approve_by_provider');
      const name = options === numbered ? 'a_ice' : 'a_climate';
      await cluster.sacctmgr('add', 'account', 'c_uni');
      await cluster.sacctmgr('add', 'account', 'p_ice', 'parent=c_uni');
      await cluster.sacctmgr('add', 'account', name, 'parent=p_ice');
      // This agent has read the resource before the other linked it.
      site.waldur.intercept(/GET .*provider-resources\/$/, (next, { query }) => {
        if (query.has('backend_id')) order.resource.backend_id = name;
        return next();
      });
      await site.once();
      expect(order).toMatchObject({ state: 'done', resource: { backend_id: name } });
      expect(await pathsOf(cluster)).toEqual(['c_uni/p_ice', `p_ice/${name}`, 'root/c_uni']);
    },
  );

  test('two orders that were linked to one numbered name get one each', async () => {
    const { site } = await setUp(numbered);
    const orders = [await site.order(), await site.order()];
    for (const order of orders) {
      await site.waldur.act(order, 'approve_by_provider');
      order.resource.backend_id = 'a_ice';
    }
    await site.once();
    await site.once();
    expect(orders.map(({ state, resource }) => `${state} ${resource.backend_id}`).sort()).toEqual([
      'done a_ice',
      'done a_ice-0',
    ]);
  });

  // The agent stops with a reply on its way. Another carries the order out, and then the next one.
  describe.each([
    ['its claim', /POST .*approve_by_provider/],
    ['its last look at the order', /GET .*marketplace-orders\/\w+\/$/],
  ])('one that wakes from a freeze during %s', (_, request) => {
    async function freezeUntilAfter({ cluster, site }, meanwhile) {
      site.config.order_lease = false;
      let writes;
      const freeze = async (next) => {
        const reply = await next();
        await site.once();
        await meanwhile();
        site.clock.skip(MINUTE);
        writes = writesOf(cluster);
        return reply;
      };
      site.waldur.intercept(request, freeze, 1);
      await site.once();
      expect(writesOf(cluster)).toEqual(writes);
    }

    test('does not bring back an account that was terminated since', async () => {
      const scene = await setUp();
      const { resource } = await scene.site.order();
      await freezeUntilAfter(scene, () => scene.carryOut(resource, 'terminate'));
      expect([resource.state, await scene.account('a_climate')]).toEqual(['Terminated', undefined]);
    });

    test('does not replace the limits of a later order', async () => {
      const scene = await setUp();
      const resource = await scene.site.provision();
      await scene.site.waldur.change(resource, 'update_limits', { limits: { cpu: 5, mem: 0 } });
      const later = { limits: { cpu: 7, mem: 0 } };
      await freezeUntilAfter(scene, () => scene.carryOut(resource, 'update_limits', later));
      expect((await scene.account('a_climate')).limits).toContain('cpu=420');
    });

    test('does not remove an account that was restored since', async () => {
      const scene = await setUp();
      const resource = await scene.site.provision();
      await scene.site.waldur.change(resource, 'terminate');
      await freezeUntilAfter(scene, () => scene.carryOut(resource, 'restore'));
      expect(resource.state).toBe('OK');
      expect(await scene.account('a_climate')).toBeDefined();
    });
  });

  test.each([{}, numbered])('running at once, they fail no order, with %j', async (options) => {
    const { cluster, site } = await setUp(options);
    site.config.order_lease = false;
    const orders = [];
    for (const name of ['One', 'Two', 'Three', 'Four']) orders.push(await site.order({ name }));
    for (let round = 0; round < 4 && orders.some(({ state }) => state !== 'done'); round++)
      await Promise.all([1, 2].map(() => site.launch(['-m', 'order_process', '--once']).exited));
    expect(orders.map(({ state }) => state)).toEqual(['done', 'done', 'done', 'done']);
    expect((await pathsOf(cluster)).filter((path) => path.startsWith('p_ice/'))).toEqual(
      orders.map(({ resource }) => `p_ice/${resource.backend_id}`).sort(),
    );
  });
});

describe('update', () => {
  test('sets the ordered limits, and keeps one that the site added', async () => {
    const { cluster, site, carryOut, account } = await setUp();
    const resource = await site.provision();
    await cluster.sacctmgr('modify', 'account', 'a_climate', 'set', 'GrpTRESMins=node=7');
    const order = await carryOut(resource, 'update_limits', { limits: { cpu: 0, mem: 128 } });
    expect(order.state).toBe('done');
    expect((await account('a_climate')).limits).toBe('cpu=0,mem=7.50T,node=7');
  });

  test.each([
    ['usage', 'cpu=30000'],
    ['limit', 'cpu=6000,mem=100M'],
  ])('a change of plan with %s components leaves %s', async (accounting, limits) => {
    const components = { cpu: component(accounting, 60), mem: component(accounting, 1) };
    const { site, carryOut, account } = await setUp({ components });
    const resource = await site.provision();
    const quotas = { cpu: 500, mem: 0 };
    const plan = site.state.addPlan({ offering: resource.offering, name: 'Large', quotas });
    const order = await carryOut(resource, 'switch_plan', { plan: site.waldur.planUrl(plan) });
    expect(order.state).toBe('done');
    expect((await account('a_climate')).limits).toBe(limits);
  });

  test('fails when the account is gone, and the resource shows the trouble', async () => {
    const { cluster, site, carryOut } = await setUp();
    const resource = await site.provision();
    await cluster.sacctmgr('remove', 'account', 'a_climate');
    const order = await carryOut(resource, 'update_limits', { limits: { cpu: 5, mem: 5 } });
    await site.once('membership_sync');
    expect(order).toMatchObject({
      state: 'erred',
      error_message: expect.stringContaining('no account a_climate'),
    });
    expect(resource).toMatchObject({
      state: 'Erred',
      error_message: 'The cluster has no account a_climate.',
    });
  });
});

describe('prepaid', () => {
  test('100 hours for 6 months stay 36000 minutes, and follow a renewal and a new end date', async () => {
    const { cluster, site, carryOut, account } = await setUp({
      components: { cpu: component('one', 60) },
      now: '2030-01-15T12:00Z',
    });
    const resource = await site.provision({ attributes: { end_date: '2030-07-15' } });
    await site.once('membership_sync');
    expect((await account('a_climate')).limits).toBe('cpu=36000');
    expect(resource.limits).toEqual({ cpu: 100 });
    expect(writesOf(cluster)).toEqual([]);

    await carryOut(resource, 'renew', { extension_months: 12 });
    expect((await account('a_climate')).limits).toBe('cpu=108000');
    resource.end_date = '2030-03-16';
    await site.once('membership_sync');
    expect((await account('a_climate')).limits).toBe('cpu=18000');
  });

  test('a running agent asks again after an hour for a TRES that the cluster lacked', async () => {
    const { site } = await setUp({ components: { 'gres/fpga': component('one', 60) } });
    const resource = await site.provision({ attributes: { end_date: '2099-01-01' } });
    const runtime = await site.boot({ once: true });
    const offerings = prepareOfferings(runtime);
    // Only a budget that seems due makes a pass look at its resource a second time.
    const secondLooksInPass = async () => {
      site.forgetTraffic();
      serveOfferings(runtime, offerings, 'membership_sync');
      await runtime.queue.drained();
      return site.waldur.sent(new RegExp(`GET .*resources/${resource.uuid}/$`)).length;
    };
    expect([await secondLooksInPass(), await secondLooksInPass()]).toEqual([1, 0]);
    site.clock.skip(HOUR);
    expect(await secondLooksInPass()).toBe(1);
  });

  test('the brake holds the cut of many budgets', async () => {
    const { cluster, site } = await setUp({ components: { cpu: component('one', 60) } });
    const attributes = { end_date: '2099-01-01' };
    await site.provision({ attributes });
    await site.provision({ attributes });
    Object.assign(site.config, { brake_above_resources: 1 });
    for (const resource of site.waldur.resources) resource.end_date = '2098-01-01';
    await site.once('membership_sync');
    expect(site.logged(/Changes are held/)).toHaveLength(1);
    expect(writesOf(cluster)).toEqual([]);
  });
});

describe('terminate', () => {
  test("keeps a sibling, with capitals in the prefix, and then removes the project's account alone", async () => {
    const { cluster, site, carryOut } = await setUp({ settings: { project_prefix: 'PRJ_' } });
    site.join('ada');
    const [first, second] = [await site.provision(), await site.provision({ name: 'Ocean' })];
    expect((await carryOut(first, 'terminate')).state).toBe('done');
    expect(await pathsOf(cluster)).toEqual(['c_uni/prj_ice', 'prj_ice/a_ocean', 'root/c_uni']);
    await carryOut(second, 'terminate');
    expect(await pathsOf(cluster)).toEqual(['root/c_uni']);
  });

  test("keeps a project's account that has a user, and one that is the organisation's too", async () => {
    const { cluster, site, carryOut } = await setUp({ settings: { project_prefix: 'c_' } });
    const first = await site.provision();
    const second = await site.provision({ name: 'Ocean', project: site.addProject('Uni') });
    await cluster.sacctmgr('add', 'user', 'grace', 'account=c_ice');
    await carryOut(first, 'terminate');
    await cluster.sacctmgr('modify', 'account', 'c_ice', 'set', 'parent=root');
    await carryOut(second, 'terminate');
    expect(await pathsOf(cluster)).toEqual(['root/c_ice', 'root/c_uni']);
  });

  test.each(['helper', 'a|b'])('waits while the account has the child "%s"', async (child) => {
    const { cluster, site, carryOut } = await setUp();
    const resource = await site.provision();
    await cluster.sacctmgr('add', 'account', child, 'parent=a_climate');
    const order = await carryOut(resource, 'terminate');
    expect(order.state).toBe('pending-provider');
    expect(site.logged(/has accounts below it/)).toHaveLength(1);
    expect(writesOf(cluster)).toEqual([]);
  });

  test('cancels running and waiting jobs, and reports the usage since the last report', async () => {
    const { cluster, site, carryOut } = await setUp({
      settings: { default_account_policy: 'individual' },
    });
    site.join('ada');
    const resource = await site.provision({ limits: { cpu: 1000, mem: 1000 } });
    const running = await cluster.sbatch('ada', ['--wrap=sleep 50', '--cpus-per-task=64']);
    const held = await cluster.sbatch('ada', ['--hold', '--array=1-3']);
    await cluster.waitForJob(running.id, 'RUNNING');
    const order = await carryOut(resource, 'terminate');

    expect(order.state).toBe('done');
    expect(await pathsOf(cluster)).toEqual(['root/c_uni']);
    await cluster.waitForJob(running.id, 'CANCELLED');
    await cluster.waitForJob(held.id, 'CANCELLED');
    const [cpu] = await site.waldur.staff('GET', 'marketplace-component-usages/?type=cpu');
    const { stdout: seconds } = await cluster.run('sacct', [
      '-aXnP',
      '-j',
      running.id,
      '-o',
      'ElapsedRaw',
    ]);
    expect(cpu.usage).toBe(((64 * Number(seconds)) / 3600).toFixed(2));
  });
});

describe('restore', () => {
  test.each([true, false])(
    'with soft_delete %s, gives back the id, the ordered limits and the members',
    async (soft_delete) => {
      const { cluster, site, carryOut, account } = await setUp({ settings: { soft_delete } });
      site.join('ada');
      const resource = await site.provision({ limits: { cpu: 100, mem: 128 } });
      await cluster.sacctmgr('modify', 'account', 'a_climate', 'set', 'GrpTRESMins=node=7');
      await carryOut(resource, 'terminate');
      await site.once('membership_sync');
      const ended = { parent: 'p_ice', limits: 'cpu=0,mem=0,node=0', qos: 'normal', users: [] };
      expect(await account('a_climate')).toEqual(soft_delete ? ended : undefined);

      resource.slug = 'renamed';
      expect((await carryOut(resource, 'restore')).state).toBe('done');
      await site.once('membership_sync');
      expect(await account('a_climate')).toMatchObject({
        limits: `cpu=6000,mem=7.50T${soft_delete ? ',node=7' : ''}`,
        users: ['ada'],
      });
      expect(resource).toMatchObject({ backend_id: 'a_climate', limits: { cpu: 100, mem: 128 } });
      expect(
        await cluster.sacctmgr('show', 'assoc', 'account=a_climate', 'format=grpsubmit,user'),
      ).toEqual([
        ['', ''],
        ['', 'ada'],
      ]);
    },
  );

  test("waits while the name is another resource's, and after it has been", async () => {
    const { cluster, site, carryOut } = await setUp({
      pluginOptions: { account_name_generation_policy: 'project_slug' },
    });
    const first = await site.provision();
    await carryOut(first, 'terminate');
    const second = await site.provision({ name: 'Ocean' });
    expect(second.backend_id).toBe(first.backend_id);
    expect((await carryOut(first, 'restore')).state).not.toBe('done');
    expect(site.logged(/also linked to the resource "Ocean"/)).toHaveLength(1);
    expect(writesOf(cluster)).toEqual([]);
    await carryOut(second, 'terminate');
    await site.once();
    expect(first.state).not.toBe('OK');
    expect(site.logged(/its jobs would be billed again/)).not.toEqual([]);
  });
});
