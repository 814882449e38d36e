import { writeFileSync } from 'node:fs';
import path from 'node:path';
import { describe, expect, test } from 'vitest';
import { run, scratchFile, spawnProgram } from '../support/processes.js';
import { serveSandbox } from '../support/served.js';
import { CONFIG_FOLDER, localised, renamedConfig, servedOfferings, startFrom } from './agent.js';
import { initSite, installFiles, manualLine } from './manual.js';
import { readUnit, settingsOf } from './systemd.js';
import { needs } from './tools.js';

needs('systemd-analyze');

const AGENT = 'waldur-site-agent.service';

describe.each([AGENT, 'waldur-site-agent-storage.service'])('%s', (name) => {
  function analyze(...args) {
    // systemd wants the executable to exist, and the agent is not installed.
    const text = readUnit(name).replace(
      /^(Exec\w+=)waldur-site-agent /gm,
      `$1${process.execPath} `,
    );
    return spawnProgram('systemd-analyze', [...args, scratchFile(text, name)]).exited;
  }

  test('has no line that systemd does not accept', async () => {
    // Without this flag, an unknown key is only a warning.
    expect(await analyze('verify', '--recursive-errors=no')).toMatchObject({ code: 0, stderr: '' });
  });

  test('has an exposure of at most 1.5 of 10', async () => {
    const { code, stdout } = await analyze('security', '--offline=true', '--threshold=15');
    expect(code, stdout).toBe(0);
  });

  test('runs as the user whom the manual lets read its files', () => {
    const [[user]] = settingsOf(name, 'User');
    const [[, folder]] = readUnit(name).matchAll(/--config-file=(\S+)\//g);
    expect(manualLine('install ', ` -t ${folder} `)).toContain(`-m 640 -g ${user} `);
  });
});

async function startUnit() {
  const sandbox = await serveSandbox();
  const folder = await installFiles(await initSite(sandbox), CONFIG_FOLDER);
  const [[, ...args]] = settingsOf(AGENT, 'ExecStart');
  return { ...sandbox, folder, order: await sandbox.a.order(), ...(await startFrom(folder, args)) };
}

/** As systemd does, it runs the commands in turn and stops at the first that fails. */
async function reload({ folder, pid }) {
  for (const [command, ...words] of settingsOf(AGENT, 'ExecReload')) {
    const args = localised(words, folder).map((word) => word.replace('$MAINPID', pid));
    const isOurs = command === 'waldur-site-agent';
    const result = await (isOurs ? run(command, args) : spawnProgram(command, args).exited);
    if (result.code !== 0) return result;
  }
  return { code: 0 };
}

test("the agent's command forwards an order with the files of init", async () => {
  const { order } = await startUnit();
  await expect.poll(() => order.state).toBe('done');
});

test('a reload fails on a bad config, and puts a good one in force', async () => {
  const unit = await startUnit();
  const file = path.join(unit.folder, 'config.yaml');
  const renamed = renamedConfig(unit.folder, 'Renamed');

  writeFileSync(file, renamed.replace('timezone: UTC', 'timezone: Nowhere'));
  expect(await reload(unit)).toMatchObject({
    code: 1,
    stderr: expect.stringContaining('timezone'),
  });

  writeFileSync(file, renamed);
  expect(await reload(unit)).toMatchObject({ code: 0 });
  await expect.poll(() => servedOfferings(unit.address)).toContain('Renamed');
});

test('the drop-in for Slurm is accepted, and lifts what the home helper needs', async () => {
  const text = (readUnit(AGENT) + readUnit('slurm.conf')).replace(
    /^(Exec\w+=)waldur-site-agent /gm,
    `$1${process.execPath} `,
  );
  const analyze = (...args) =>
    spawnProgram('systemd-analyze', [...args, scratchFile(text, AGENT)]).exited;
  expect(await analyze('verify', '--recursive-errors=no')).toMatchObject({ code: 0, stderr: '' });
  const { stdout } = await analyze('security', '--offline=true');
  expect(stdout).toContain('Service has full access to home directories');
  expect(stdout).toContain('Service may change file ownership');
  expect(stdout).toContain('Service has no administrator privileges');
});
