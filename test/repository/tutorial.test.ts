import { spawnSync } from 'node:child_process';
import { readFileSync, writeFileSync } from 'node:fs';
import path from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { skipFor } from '../deploy/tools.js';
import { root, scratchFolder, spawnProgram } from '../support/processes.js';

const hasTools = spawnSync('bash', ['-c', 'type curl jq']).status === 0;
skipFor(!hasTools && 'needs bash, curl and jq: apt-get install curl jq');

const read = (name) => readFileSync(path.join(root, name), 'utf8');
const END_OF_STEP = '--- end of step ---';

/** Each block of commands, with the output that the page shows right after it, if it shows any. */
function stepsOf(page) {
  const blocks = page.matchAll(/^```sh\n(.*?)^```\n(?:\n```text\n(.*?)^```)?/gms);
  return [...blocks].map(([, commands, output]) => ({ commands, output }));
}

/** Stands in for the global installation, which test/package covers. */
function folderOfExecutables() {
  const folder = scratchFolder();
  for (const [name, file] of Object.entries(JSON.parse(read('package.json')).bin)) {
    const script = `#!/bin/sh\nexec "${process.execPath}" "${path.join(root, file)}" "$@"\n`;
    writeFileSync(path.join(folder, name), script, { mode: 0o755 });
  }
  return folder;
}

/** Takes out what differs from run to run: UUIDs, ports, dates and spans of time. */
const steady = (text) =>
  text
    .replace(/[0-9a-f]{8}(-?[0-9a-f]{4}){3}-?[0-9a-f]{12}/g, 'UUID')
    .replace(/127\.0\.0\.1:\d+/g, 'ADDRESS')
    .replace(/\d{4}-\d\d(-\d\d([T ][\d:.]+Z?)?)?/g, 'DATE')
    .replace(/\b\d+ min\b/g, 'SPAN')
    .trim();

test('the commands of the tutorial work, and print what the page shows', async () => {
  const [installation, ...steps] = stepsOf(read('docs/tutorial.md'));
  expect(installation.commands).toContain('npm install --global');

  const script = steps.map(({ commands }) => `${commands}echo '${END_OF_STEP}'\n`).join('');
  // If a command fails, the sandbox that the page started in the background must end too.
  const cleanUp = `trap 'kill $(jobs -p) 2> /dev/null || true; wait' EXIT\n`;
  const shell = spawnProgram('bash', ['-euo', 'pipefail', '-c', `${cleanUp}${script}`], {
    cwd: scratchFolder(),
    env: { PATH: [folderOfExecutables(), process.env.PATH].join(path.delimiter) },
    stdio: ['ignore', 'pipe', 'pipe'],
  });
  onTestFinished(() => shell.stop());
  const { code, stdout, stderr } = await shell.exited;
  expect(code, stdout + stderr).toBe(0);

  const printed = stdout.split(END_OF_STEP);
  const shown = steps.flatMap(({ output }, index) => (output === undefined ? [] : [index]));
  expect(shown).not.toEqual([]);
  expect(shown.map((index) => steady(printed[index]))).toEqual(
    shown.map((index) => steady(steps[index].output)),
  );
});
