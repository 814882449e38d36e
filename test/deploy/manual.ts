/** Follows docs/deployment.md in a scratch folder, so that its commands are the ones tested. */
import { readFileSync } from 'node:fs';
import path from 'node:path';
import { expect } from 'vitest';
import { mustRun } from '../package/installed.js';
import { root, run, scratchFolder } from '../support/processes.js';

const lines = readFileSync(path.join(root, 'docs/deployment.md'), 'utf8')
  .replace(/\\\n\s*/g, '')
  .split('\n');

/** The one line of the page that starts with `start` and has `part` in it. */
export function manualLine(start, part = '') {
  const found = lines.filter((line) => line.startsWith(start) && line.includes(part));
  expect(found, `${start} … ${part}`).toHaveLength(1);
  return found[0];
}

/** Runs the page's `init` against the sandbox, and returns the folder that it ran in. */
export async function initSite({ source, target }) {
  const cwd = scratchFolder();
  const args = [
    ...manualLine('waldur-site-agent init').split(' ').slice(1),
    `--source-url=${source.info.api_url}`,
    `--target-url=${target.info.api_url}`,
    '--map=node_hours=cpu_hours*128+gpu_hours*4',
  ];
  const env = { WALDUR_A_TOKEN: source.info.agent_token, WALDUR_B_TOKEN: target.info.agent_token };
  const { code, stderr } = await run('waldur-site-agent', args, { cwd, env });
  expect(code, stderr).toBe(0);
  return cwd;
}

/** Runs the page's `install` into `destination`, but below `cwd`. Returns the folder that it filled. */
export async function installFiles(cwd, destination) {
  const start = path.isAbsolute(destination) ? 'install ' : 'sudo install ';
  const folder = path.join(cwd, destination);
  // Only root can give files away, and this machine lacks the units' groups.
  const owner = process.getuid() === 0 ? / -g \S+/ : / -[og] \S+/;
  const command = manualLine(start, ` -t ${destination} `)
    .replace('sudo ', '')
    .replace(owner, '')
    .replace(destination, folder);
  await mustRun('sh', ['-c', command], { cwd });
  return folder;
}
