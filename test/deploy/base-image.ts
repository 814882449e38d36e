import { cpSync, mkdirSync, realpathSync, symlinkSync, chmodSync } from 'node:fs';
import path from 'node:path';
import { mustRun } from '../package/installed.js';
import { cachedPackage } from './tools.js';

const CERTIFICATES = '/etc/ssl/certs/ca-certificates.crt';

/** Lays out a stand-in for `node:24-slim`, so that no image is pulled. Returns its variables. */
export async function layOutBase(folder) {
  const inside = (file) => path.join(folder, file);
  const copy = (from, to = from) => cpSync(realpathSync(from), inside(to), { recursive: true });

  const node = path.join(await cachedPackage(`node-linux-${process.arch}`, '24.21.0'), 'bin/node');
  const utilities = ['/bin/sh', '/usr/bin/env', '/usr/bin/find'];
  const libraries = (await mustRun('ldd', [node, ...utilities])).match(/\/\S+(?= \(0x)/g);
  for (const file of new Set([...utilities, ...libraries, CERTIFICATES])) copy(file);
  copy(node, '/usr/local/bin/node');

  const npm = realpathSync((await mustRun('sh', ['-c', 'command -v npm'])).trim());
  copy(path.resolve(npm, '../..'), '/usr/local/lib/node_modules/npm');
  symlinkSync('../lib/node_modules/npm/bin/npm-cli.js', inside('/usr/local/bin/npm'));

  mkdirSync(inside('/tmp'));
  chmodSync(inside('/tmp'), 0o1777);

  return {
    PATH: '/usr/local/bin:/usr/bin:/bin',
    NODE_EXTRA_CA_CERTS: CERTIFICATES,
    npm_config_registry: (await mustRun('npm', ['config', 'get', 'registry'])).trim(),
    npm_config_cache: '/var/cache/npm',
  };
}
