import path from 'node:path';
import { parse } from 'yaml';
import { mustRun } from '../package/installed.js';
import { root } from '../support/processes.js';

/** The only service of a Compose file, and its `mount`, whose source is relative to the checkout. */
export async function resolvedService(file) {
  const text = await mustRun('docker-compose', ['--file', path.join(root, file), 'config']);
  const [service] = Object.values(parse(text).services);
  const [volume] = service.volumes;
  // Compose 1 prints the short form of a volume, and Compose 2 the long one.
  const [source, target] = volume.source ? [volume.source, volume.target] : volume.split(':');
  return { ...service, mount: { source: path.relative(root, source), target } };
}
