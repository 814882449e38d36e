import { existsSync, readFileSync, statSync } from 'node:fs';
import { afterAll, beforeAll, beforeEach, expect, test } from 'vitest';
import { spawnProgram } from '../../../support/programs.js';
import { startCluster } from './support/cluster.js';
import { startSite } from './support/site.js';

let cluster;
beforeAll(async () => {
  cluster = await startCluster({ jobs: true, users: ['ada'] });
});
afterAll(() => cluster?.stop());
beforeEach(() => cluster.reset());

async function addAda() {
  await cluster.sacctmgr('add', 'account', 'physics');
  await cluster.sacctmgr('add', 'user', 'ada', 'account=physics');
}

test('a user whom only the cluster knows runs a job and can be given a home', async () => {
  expect((await cluster.sbatch('ada')).stderr).toContain('Invalid account');
  await addAda();
  await cluster.waitForJob((await cluster.sbatch('ada')).id, 'COMPLETED');
  await spawnProgram('/sbin/mkhomedir_helper', ['ada', '0077'], { env: cluster.env }).exited;
  expect(statSync(`${cluster.homes}/ada`).mode & 0o777).toBe(0o700);
  expect(readFileSync('/etc/passwd', 'utf8')).not.toContain(cluster.homes);
});

test('sacct shows inserted jobs', async () => {
  await addAda();
  const at = (hour) => `2020-03-01T0${hour}:00:00Z`;
  await cluster.insertJobs([
    {
      ...{ account: 'physics', user: 'ada', start: at(3), end: at(6) },
      requested: { cpu: 1 },
      allocated: { cpu: 8, 'gres/gpu': 2 },
      earlierRuns: [{ start: at(1), end: at(2) }],
      suspended: [{ start: at(4), end: at(5) }],
    },
  ]);
  const fields = 'User,State,Elapsed,ReqTRES,AllocTRES';
  const { stdout } = await cluster.run('sacct', ['-aXnPD', '-S', '2020-02-01', '-o', fields]);
  expect(stdout.trim().split('\n')).toEqual([
    'ada|REQUEUED|01:00:00|cpu=1|cpu=8,gres/gpu=2',
    'ada|COMPLETED|02:00:00|cpu=1|cpu=8,gres/gpu=2',
  ]);
});

test.each([
  ['before', ['one', 'root']],
  ['after', ['one', 'root', 'two']],
])('a wrapper kills its caller %s the chosen call', async (when, accounts) => {
  cluster.killCaller(when, 2);
  const script = `for name in one two three; do ${cluster.binPath}/sacctmgr -i add account $name; done`;
  const { child } = await spawnProgram('sh', ['-c', script]).exited;
  expect(child.signalCode).toBe('SIGKILL');
  expect(cluster.calls().map(({ args }) => args.at(-1))).toEqual(['one', 'two']);
  expect((await cluster.sacctmgr('show', 'account', 'format=account')).flat()).toEqual(accounts);
});

test('a site has a resource that is linked to an account, and takes orders', async () => {
  const site = await startSite(cluster);
  const { backend_id } = await site.link({ logins: ['ada', 'bob'] });
  const { [backend_id]: account } = await cluster.accounts();
  expect(account).toMatchObject({ parent: 'p_research-p', users: ['ada', 'bob'] });
  expect(await site.order()).toMatchObject({ state: 'pending-provider', limits: { cpu: 100 } });
});

test('slurmdbd can be stopped and started', async () => {
  await cluster.stopDbd();
  await expect(cluster.sacctmgr('show', 'account')).rejects.toThrow('Connection refused');
  await cluster.startDbd();
  expect(await cluster.sacctmgr('show', 'account', 'format=account')).toEqual([['root']]);
});

test('a cluster that cannot start says why, and one that has stopped leaves nothing', async () => {
  await expect(startCluster({ dbdConf: { Nonsense: 1 } })).rejects.toThrow('Nonsense');
  await cluster.stop();
  expect(existsSync(cluster.folder)).toBe(false);
});
