import { afterAll, afterEach, beforeAll } from 'vitest';
import { startCluster } from './cluster.js';

/** One cluster for a file, which each test finds empty. The result is filled in before the first. */
export function shareCluster(options) {
  const shared = {};
  beforeAll(async () => void (shared.cluster = await startCluster(options)));
  afterEach(() => shared.cluster.reset());
  afterAll(() => shared.cluster?.stop());
  return shared;
}

/** The commands that change something. Reads reach `sacctmgr` on its standard input. */
export function writesOf(tools) {
  const isWrite = ({ tool, args }) => tool === 'scancel' || /^(add|modify|remove)$/.test(args[1]);
  return tools
    .calls()
    .filter(isWrite)
    .map(({ line }) => line);
}

/** The names of the accounts, each as `parent/name`, apart from root. */
export async function pathsOf(cluster) {
  return Object.entries(await cluster.accounts())
    .flatMap(([name, { parent }]) => (parent ? `${parent}/${name}` : []))
    .sort();
}
