/** Builds the old releases from this repository's history. */
import { execFileSync } from 'node:child_process';
import { mkdtempSync, realpathSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import path from 'node:path';
import { root } from '../support/programs.js';

/** The releases that stored format 1 and format 2. */
const FIRST = 'b8feda77ca1f75b2d4efb0a57debba5410bf18f9';
const SECOND = 'c46d5b3e26140fac746b4aad5f51a189bc7f6af8';

function buildOldRelease(commit) {
  const folder = realpathSync(mkdtempSync(path.join(tmpdir(), 'waldur-old-release-')));
  const remove = () => rmSync(folder, { recursive: true, force: true });
  const run = (command, args, cwd = folder) =>
    execFileSync(command, args, { cwd, stdio: ['ignore', 2, 2] });
  try {
    run('git', ['archive', '--output', path.join(folder, 'source.tar'), commit], root);
    run('tar', ['-xf', 'source.tar']);
    run('npm', ['ci', '--ignore-scripts', '--prefer-offline', '--no-audit', '--no-fund']);
    // Its types were checked when it was made, and checking them is most of a build's time.
    run('npm', ['run', '--silent', 'build', '--', '--noCheck']);
  } catch (error) {
    remove();
    throw error;
  }
  return { folder, remove };
}

/** Vitest's global set-up. */
export default function setUp(project) {
  const [first, second] = [buildOldRelease(FIRST), buildOldRelease(SECOND)];
  project.provide('oldRoot', first.folder);
  project.provide('releasedRoot', second.folder);
  return () => [first, second].forEach(({ remove }) => remove());
}
