import { readFileSync } from 'node:fs';
import path from 'node:path';
import { createInterface } from 'node:readline';
import { root, spawnProgram } from '../test/support/programs.js';
import { startPythonAgent } from '../test/support/python-agent.js';
import { until } from './stage.js';

/** Long enough to tell one pass from the next, and to change things in between. */
export const SHORT_PERIOD_MINUTES = String(4 / 60);

/** The agent is measured as it is deployed. */
const [, DEPLOYED_OPTIONS] = /^ENV NODE_OPTIONS="(.*)"$/m.exec(
  readFileSync(path.join(root, 'Dockerfile'), 'utf8'),
);

/** Starts the built agent on a stage. `count(event)` is how often it has logged that. */
export const startOurs = (stage, mode, env = {}) => stage.start(launch, mode, env);

function launch(file, mode, env) {
  const args = [path.join(root, 'dist/src/cli/bin/agent.js'), '-m', mode, '-c', file];
  const NODE_OPTIONS = `${DEPLOYED_OPTIONS} ${env.NODE_OPTIONS ?? ''}`;
  const program = spawnProgram(process.execPath, args, { env: { ...env, NODE_OPTIONS } });
  const counts = new Map();
  const latest = new Map();
  const errors = [];
  // The helper keeps all output, which in a long run would be the benchmark's own leak.
  program.child.stdout.removeAllListeners('data');
  createInterface({ input: program.child.stdout }).on('line', (line) => {
    const record = JSON.parse(line);
    counts.set(record.event, (counts.get(record.event) ?? 0) + 1);
    latest.set(record.event, record);
    if (record.level === 'error') errors.push(line);
  });
  return {
    pid: program.child.pid,
    stop: program.stop,
    errors: () => errors,
    count(event) {
      // Whoever waits for a dead agent's next pass would wait for an hour.
      if ('code' in program) throw new Error(`The agent has ended: ${program.stderr.slice(-500)}`);
      return counts.get(event) ?? 0;
    },
    latest: (event) => latest.get(event),
  };
}

const PASSES = {
  report: ['WALDUR_SITE_AGENT_REPORT_PERIOD_MINUTES', 'Usage pass finished'],
  membership_sync: ['WALDUR_SITE_AGENT_MEMBERSHIP_SYNC_PERIOD_MINUTES', 'Membership pass finished'],
};

async function ourPasses(stage, mode) {
  const [variable, event] = PASSES[mode];
  const agent = await startOurs(stage, mode, { [variable]: SHORT_PERIOD_MINUTES });
  async function pass() {
    const count = agent.count(event) + 1;
    await until(() => agent.count(event) >= count);
    const endedAt = Date.now();
    await stage.quiet();
    return endedAt;
  }
  await pass();
  return { pid: agent.pid, stop: agent.stop, pass };
}

/**
 * Each starts an agent and sees its first pass out. `pass()` then makes or awaits the next one, and
 * resolves to the time at which it ended.
 */
export const passRunners = {
  ours: ourPasses,

  async python(stage, mode, start = startPython) {
    const agent = await stage.start(start, mode);
    await agent.cycleEnded();
    const pass = () => agent.nextCycle().then(Date.now);
    return { pid: agent.pid, stop: (signal) => agent.stop(signal), pass };
  },
};

export async function startPython(file, mode) {
  return withErrors(await startPythonAgent(mode, file));
}

export function withErrors(agent) {
  const errors = () =>
    agent.logs.filter(({ level }) => level === 'error').map((line) => JSON.stringify(line));
  return Object.assign(agent, { errors });
}
