import { spawnSync } from 'node:child_process';
import { existsSync, mkdirSync, mkdtempSync, readdirSync, renameSync, rmSync } from 'node:fs';
import { homedir } from 'node:os';
import path from 'node:path';
import { beforeEach } from 'vitest';
import { mustRun, npm } from '../package/installed.js';

const DEBIAN_PACKAGES = {
  buildah: 'buildah',
  'docker-compose': 'docker-compose',
  prometheus: 'prometheus',
  promtool: 'prometheus',
  'systemd-analyze': 'systemd',
  unzip: 'unzip',
};

const isMissing = (tool) => spawnSync('sh', ['-c', `command -v ${tool}`]).status !== 0;

/** Skips the file's tests if there is a reason, or with `REQUIRE_TOOLS=1` fails them. */
export function skipFor(reason) {
  beforeEach(({ skip }) => {
    if (reason && process.env.REQUIRE_TOOLS === '1') throw new Error(reason);
    skip(Boolean(reason), reason);
  });
}

export function needs(tool) {
  skipFor(isMissing(tool) && `needs ${tool}: apt-get install ${DEBIAN_PACKAGES[tool]}`);
}

/** Unpacks an npm package into the user's cache, once, and returns its folder. */
export async function cachedPackage(name, version, finish = async () => undefined) {
  const userCache = process.env.XDG_CACHE_HOME || path.join(homedir(), '.cache');
  const folder = path.join(userCache, 'waldur-site-agent', `${path.basename(name)}-${version}`);
  if (existsSync(folder)) return folder;

  // It gets its name only when complete, so that an interrupted download is not trusted.
  mkdirSync(path.dirname(folder), { recursive: true });
  const cwd = mkdtempSync(`${folder}-`);
  try {
    await npm(cwd, 'pack', `${name}@${version}`);
    await mustRun('tar', ['xzf', readdirSync(cwd)[0]], { cwd });
    await finish(path.join(cwd, 'package'));
    if (!existsSync(folder)) renameSync(path.join(cwd, 'package'), folder);
  } finally {
    rmSync(cwd, { recursive: true, force: true });
  }
  return folder;
}
