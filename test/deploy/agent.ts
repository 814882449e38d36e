import { readFileSync } from 'node:fs';
import path from 'node:path';
import { expect } from 'vitest';
import { parse, stringify } from 'yaml';
import { launch, scratchFile, scratchFolder } from '../support/processes.js';

export const CONFIG_FOLDER = '/etc/waldur-site-agent';

/** A deployment's arguments, with `folder` in place of `mountPath` and a free port on loopback. */
export function localised(args, folder, mountPath = CONFIG_FOLDER) {
  return args.map((arg) =>
    arg.replace(`=${mountPath}/`, `=${folder}/`).replace(/^--listen=.*/, '--listen=127.0.0.1:0'),
  );
}

/** Waits until a started agent is ready, and returns its `host:port`. */
export async function addressWhenReady(agent) {
  const listening = () => agent.logs.find(({ event }) => event === 'Listening');
  await expect.poll(() => listening() ?? agent.stderr).toHaveProperty('port');
  const address = `127.0.0.1:${listening().port}`;
  await expect.poll(async () => (await fetch(`http://${address}/readyz`)).status).toBe(200);
  return address;
}

/** Runs the built agent as a deployment would, on the files in `folder`. */
export async function startFrom(folder, args, { env, mountPath } = {}) {
  const agent = launch('waldur-site-agent', localised(args, folder, mountPath), {
    env: { WALDUR_SITE_AGENT_HEARTBEAT_PATH: path.join(scratchFolder(), 'heartbeat'), ...env },
  });
  return { pid: agent.child.pid, address: await addressWhenReady(agent) };
}

/** The same on a config of the test's own. Returns the agent's address. */
export async function startAgent(args, config, env) {
  return (await startFrom(path.dirname(scratchFile(config)), args, { env })).address;
}

/** The names of the offerings that a running agent serves. */
export async function servedOfferings(address) {
  const metrics = await (await fetch(`http://${address}/metrics`)).text();
  return metrics.match(/(?<=_agent_active\{offering=")[^"]+/g) ?? [];
}

/** The text of the config in `folder` with its offering renamed, a change that the metrics show. */
export function renamedConfig(folder, name) {
  const config = parse(readFileSync(path.join(folder, 'config.yaml'), 'utf8'));
  config.offerings[0].name = name;
  return stringify(config, { version: '1.1' });
}
