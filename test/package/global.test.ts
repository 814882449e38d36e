import path from 'node:path';
import { expect, test } from 'vitest';
import { blocksOf, writeGuide } from '../backend/example.js';
import { checkBothBackends, tryFirstBackend } from '../backend/walk.js';
import { scratchFolder, spawnProgram } from '../support/processes.js';
import { mustRun, npm, pack } from './installed.js';

test('the plugin guide works after a global install, far from any node_modules', async () => {
  const [prefix, cwd] = [scratchFolder(), writeGuide(scratchFolder())];
  await npm(cwd, 'install', '--global', '--prefix', prefix, await pack());
  const bin = (name) => path.join(prefix, 'bin', name);
  const execute = (executable, args) => spawnProgram(bin(executable), args, { cwd }).exited;
  await tryFirstBackend(cwd, execute);
  await checkBothBackends(execute);

  const distribution = blocksOf('sh').find((block) => block.startsWith('npm pack'));
  for (const line of distribution.trim().split('\n'))
    await npm(cwd, ...line.split(' ').slice(1), '--prefix', prefix);
  const elsewhere = { cwd: scratchFolder() };
  expect(await mustRun(bin('waldur-site-agent'), ['schema', 'directories'], elsewhere)).toContain(
    'The folder that holds the directories.',
  );
});
