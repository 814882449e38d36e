import { execFileSync } from 'node:child_process';
import { cpSync, mkdirSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import path from 'node:path';
import { root } from '../../test/support/programs.js';

const run = (cwd, command, ...args) =>
  execFileSync(command, args, { cwd, encoding: 'utf8', stdio: 'pipe' }).trim();

/** Packs a copy without its scripts, since `prepare` would build again under the other runs. */
function pack(folder) {
  const manifest = JSON.parse(readFileSync(path.join(root, 'package.json'), 'utf8'));
  const shipped = manifest.files.filter((pattern) => !pattern.startsWith('!'));
  for (const name of ['README.md', 'LICENSE', ...shipped.map((each) => each.split('/')[0])])
    cpSync(path.join(root, name), path.join(folder, name), { recursive: true });
  writeFileSync(path.join(folder, 'package.json'), JSON.stringify({ ...manifest, scripts: {} }));
  return path.join(folder, run(folder, 'npm', 'pack', '--silent'));
}

/** The disk space that the package and its dependencies take, installed from a tarball. */
export async function installedSize() {
  const folder = mkdtempSync(path.join(tmpdir(), 'waldur-bench-'));
  try {
    const tarball = pack(path.join(folder, 'package'));
    const site = path.join(folder, 'site');
    mkdirSync(site);
    writeFileSync(path.join(site, 'package.json'), '{ "private": true }');
    run(site, 'npm', 'install', tarball, '--prefer-offline', '--no-audit', '--no-fund');
    run(site, 'node_modules/.bin/waldur-site-agent', '--version');
    return { megabytes: (parseInt(run(site, 'du', '-sk', 'node_modules')) * 1024) / 1e6 };
  } finally {
    rmSync(folder, { recursive: true });
  }
}
