import { describe, expect, test } from 'vitest';
import { figuresOf } from '../../../support/usage.js';
import { shareCluster } from './support/shared-cluster.js';
import { startSite } from './support/site.js';

// Each is called an error by every command, in words of its own, and changes nothing.
const shared = shareCluster({
  conf: {
    ControlMachine: 'localhost',
    CpuFreqDef: 'odd',
    DefMemPerNode: 1024,
  },
});

describe('when every command complains of slurm.conf', () => {
  test('orders are carried out, usage is billed and leavers lose their jobs', async () => {
    const { cluster } = shared;
    const { code, stderr } = await cluster.run('squeue');
    expect([code, stderr]).toEqual([0, expect.stringMatching(/error: Ignoring ControlMachine/)]);
    expect(stderr).toMatch(/error: DefMemPerCPU ignored/);

    const site = await startSite(cluster, { now: '2026-03-01T12:00:00Z' });
    for (const login of ['ada', 'bob']) site.join(login);
    const resource = await site.provision();
    const account = resource.backend_id;
    const [start, end] = ['2026-03-02T00:00:00Z', '2026-03-02T02:00:00Z'];
    await cluster.insertJobs([{ account, user: 'ada', start, end, tres: { cpu: 8 } }]);
    expect((await cluster.sbatch('bob', ['-A', account, '--hold'])).id).toBeDefined();
    site.clock.skip(2 * 24 * 3600_000);
    site.leave('bob');

    expect(await site.once('all')).toEqual([]);
    expect((await cluster.accounts())[account].users).toEqual(['ada']);
    expect((await cluster.run('squeue', ['-h'])).stdout).toBe('');
    expect(Object.values(figuresOf(resource))).toContain(16);
  });

  test('a real failure is quoted, and not the complaints', async () => {
    const { cluster } = shared;
    const site = await startSite(cluster);
    await site.link();
    await cluster.stopDbd();
    expect(await site.once('report')).not.toEqual([]);
    expect(site.logged(/Connection refused/)).not.toEqual([]);
    expect(site.logged(/ControlMachine/)).toEqual([]);
  });

  test.each([
    ['that comes with this call only', `[ $1 = --version ] || { real "$@" >/dev/null; fail; }`],
    ['of a wrapper that never reaches Slurm', 'fail'],
  ])('an error %s is no answer, though the exit code is 0', async (_, script) => {
    const { cluster } = shared;
    const site = await startSite(cluster);
    const resource = await site.link();
    cluster.hook(`fail() { echo "$tool: error: Out of luck" >&2; exit 0; }
      [ $tool != sacct ] || { ${script}; }`);
    expect(await site.once('report')).not.toEqual([]);
    expect(site.logged(/sacct failed: "sacct: error: Out of luck"/)).not.toEqual([]);
    expect(figuresOf(resource)).toEqual({});
  });
});
