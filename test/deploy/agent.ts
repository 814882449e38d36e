import { expect } from 'vitest';
import { launch, scratchFile } from '../support/processes.js';

/** A deployment's arguments, with a config of the test's own and a free port on loopback. */
function localised(args, configFile) {
  return args.map((arg) =>
    arg
      .replace('=/etc/waldur-site-agent/config.yaml', `=${configFile}`)
      .replace(/^--listen=.*/, '--listen=127.0.0.1:0'),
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

/** Runs the built agent as a deployment would, and returns its address. */
export function startAgent(args, config, env = {}) {
  const configFile = scratchFile(config);
  const agent = launch('waldur-site-agent', localised(args, configFile), {
    env: { WALDUR_SITE_AGENT_HEARTBEAT_PATH: `${configFile}.heartbeat`, ...env },
  });
  return addressWhenReady(agent);
}
