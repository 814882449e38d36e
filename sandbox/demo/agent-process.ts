import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdtemp, rm, writeFile } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import path from 'node:path';
import { fileURLToPath } from 'node:url';

const EXECUTABLE = fileURLToPath(new URL('../../src/cli/bin/agent.js', import.meta.url));
const PERIODS = ['REPORT'];

export interface AgentProcess {
  /** Ends the agent as an operator would, and returns its exit code and all that it printed. */
  stop(): Promise<{ code: number | null; output: string }>;
}

/** Runs the real executable, with periods short enough to watch. */
export async function startAgent(mode: string, config: object): Promise<AgentProcess> {
  const folder = await mkdtemp(path.join(tmpdir(), 'waldur-demo-'));
  const file = path.join(folder, 'config.yaml');
  await writeFile(file, JSON.stringify(config));
  const periods = PERIODS.map(
    (name) => [`WALDUR_SITE_AGENT_${name}_PERIOD_MINUTES`, '0.005'] as const,
  );
  const env = {
    ...process.env,
    ...Object.fromEntries(periods),
    WALDUR_SITE_AGENT_HEARTBEAT_PATH: path.join(folder, 'heartbeat'),
    no_proxy: '*',
    NO_PROXY: '*',
  };
  const child = spawn(process.execPath, [EXECUTABLE, '-m', mode, '-c', file], { env });
  const closed = once(child, 'close');
  let output = '';
  for (const stream of [child.stdout, child.stderr])
    stream.on('data', (text) => (output += String(text)));
  return {
    async stop() {
      child.kill('SIGTERM');
      await closed;
      await rm(folder, { recursive: true });
      return { code: child.exitCode, output };
    },
  };
}
