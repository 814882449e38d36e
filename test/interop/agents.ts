import { expect, onTestFinished } from 'vitest';
import { run, scratchFile } from '../support/processes.js';
import { startPythonAgent } from '../support/python-agent.js';

// Either agent can be asked for one `pass(mode)` over a sandbox, and both read the same config.

export function ourAgent({ config }) {
  /** Returns what the command printed. It must exit 0. */
  async function command(...args) {
    const { code, stdout, stderr } = await run('waldur-site-agent', [
      ...args,
      '-c',
      scratchFile(config),
    ]);
    expect(code, stdout + stderr).toBe(0);
    return stdout;
  }
  return { command, pass: (mode) => command('-m', mode, '--once') };
}

/** It is slow to start, so each mode's process is kept for the next pass. */
export function pythonAgent({ config }, release) {
  const processes = new Map();

  async function start(mode) {
    const agent = await startPythonAgent(mode, scratchFile(config), release);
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
