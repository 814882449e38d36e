import { expect, onTestFinished } from 'vitest';
import { run, scratchFile } from '../support/processes.js';
import { startPythonAgent } from '../support/python-agent.js';

// Either agent can be asked for one `pass(mode)` over a sandbox, and both read the same config.

export function ourAgent({ config }) {
  return {
    async pass(mode) {
      const args = ['-m', mode, '-c', scratchFile(config), '--once'];
      const { code, stdout, stderr } = await run('waldur-site-agent', args);
      expect(code, stdout + stderr).toBe(0);
    },
  };
}

/** It is slow to start, so each mode's process is kept for the next pass. */
export function pythonAgent({ config }) {
  const processes = new Map();

  async function start(mode) {
    const agent = await startPythonAgent(mode, scratchFile(config));
    onTestFinished(() => agent.stop('SIGKILL'));
    processes.set(mode, agent);
    return agent;
  }

  return {
    start,
    async pass(mode) {
      if (processes.has(mode)) await processes.get(mode).nextCycle();
      else await (await start(mode)).cycleEnded();
    },
    get logs() {
      return [...processes.values()].flatMap(({ logs }) => logs);
    },
  };
}
