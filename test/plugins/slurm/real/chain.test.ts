import { statSync } from 'node:fs';
import { afterAll, beforeAll, beforeEach, expect, test } from 'vitest';
import { join, leave } from '../../../support/members.js';
import { launch, scratchFile } from '../../../support/processes.js';
import { serveSandbox } from '../../../support/served.js';
import { startCluster } from './support/cluster.js';
import { SlurmOffering } from './support/offering.js';

/** A job on all of these uses one CPU hour each second, so a short one is not rounded away. */
const CPUS = 3600;
const CPU_HOURS_PER_NODE_HOUR = 4;

const EVERY_TWO_SECONDS = Object.fromEntries(
  ['ORDER_PROCESS', 'REPORT', 'MEMBERSHIP_SYNC'].map((pass) => [
    `WALDUR_SITE_AGENT_${pass}_PERIOD_MINUTES`,
    String(2 / 60),
  ]),
);

let cluster;
beforeAll(async () => {
  const NodeName = `n1 NodeAddr=127.0.0.1 Sockets=36 CoresPerSocket=${CPUS / 36} RealMemory=512000`;
  cluster = await startCluster({ jobs: true, conf: { NodeName } });
});
afterAll(() => cluster?.stop());
beforeEach(() => cluster.reset());

/** A federates to B through one agent, and B's offering is served on the cluster by another. */
async function startChain(settings) {
  const federation = await serveSandbox({ approve: 'manual' });
  const components = {
    cpu: { label: 'CPU', measured_unit: 'hours', accounting_type: 'limit', unit_factor: 60 },
  };
  const site = new SlurmOffering(cluster, federation.target, { components, settings });
  const { node_hours } = federation.offering.backend_components;
  node_hours.target_components = { cpu: { factor: CPU_HOURS_PER_NODE_HOUR } };
  federation.offering.backend_components = { node_hours };
  federation.a.fixtures.offering.components.length = 1;
  federation.offering.username_reconciliation_enabled = true;
  federation.settings.target_offering_uuid = site.waldur.fixtures.offering.uuid;
  federation.settings.order_poll_interval = 1;

  const start = ({ config }, env) =>
    launch('waldur-site-agent', ['-m', 'all', '-c', scratchFile(config)], {
      env: { ...EVERY_TWO_SECONDS, ...env },
    });
  const agents = [start(federation), start(site, cluster.env)];
  return { a: federation.a, b: site, agents };
}

const eventually = (read) => expect.poll(read, { timeout: 120_000, interval: 250 });

test.each([
  ['individual', 'ada', {}],
  ['common', 'bob', { default_account: 'lobby', root_account: 'root' }],
])(
  'an order on A leads to a job whose usage arrives on A, under the policy %s',
  async (default_account_policy, login, settings) => {
    await cluster.sacctmgr('add', 'account', 'lobby', 'GrpSubmitJobs=0');
    const { a, b, agents } = await startChain({ default_account_policy, ...settings });
    const { project } = a.fixtures;
    const member = join(a, project, 'researcher@idp.test');

    const order = await a.order({ limits: { node_hours: 100 } });
    await eventually(() => order.state).toBe('done');
    const { backend_id: account, limits } = b.state.resources.require(order.resource.backend_id);
    expect(limits).toEqual({ cpu: 400 });
    const onCluster = async () => (await cluster.accounts())[account];
    expect((await onCluster()).limits).toBe('cpu=24000');

    // The site gives the newcomer a Unix user, and enters its login on B.
    const offeringUserOnB = () => b.state.findUser(member.username)?.offering_users[0];
    await eventually(offeringUserOnB).toBeDefined();
    cluster.addUnixUsers(login);
    b.state.updateOfferingUser(offeringUserOnB(), { username: login });
    await eventually(async () => (await onCluster()).users).toEqual([login]);
    await eventually(() => member.offering_users[0]?.username).toBe(login);
    await eventually(() => statSync(`${cluster.homes}/${login}`).mode & 0o777).toBe(0o700);

    const job = [`--ntasks=${CPUS}`, '--mem=1G', '--wrap=sleep 2'];
    const { id, stderr } = await cluster.sbatch(login, ['-A', account, ...job]);
    expect(id, stderr).toBeDefined();
    await cluster.waitForJob(id, 'COMPLETED');
    const { stdout: seconds } = await cluster.run('sacct', ['-aXnP', '-j', id, '-o', 'ElapsedRaw']);
    expect(Number(seconds)).toBeGreaterThanOrEqual(2);
    const usage = (seconds / CPU_HOURS_PER_NODE_HOUR).toFixed(2);
    const usageOnA = () =>
      order.resource.usages.map((total) => ({
        [total.component.type]: total.usage,
        shares: total.user_usages.map((share) => [share.username, share.usage, share.user?.uuid]),
      }));
    const expected = { node_hours: usage, shares: [[login, usage, member.offering_users[0].uuid]] };
    await eventually(usageOnA).toContainEqual(expected);

    leave(a, project, member.username);
    await eventually(async () => (await onCluster()).users).toEqual([]);
    for (const args of [['-A', account], []])
      expect(await cluster.sbatch(login, args)).toMatchObject({
        code: 1,
        stderr: expect.stringMatching(/Invalid account|violates accounting/),
      });
    expect(usageOnA()).toContainEqual(expected);
    for (const { logs } of agents)
      expect(logs.filter(({ level }) => level === 'error')).toEqual([]);
  },
);
