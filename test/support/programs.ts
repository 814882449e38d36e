import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { devNull } from 'node:os';
import path from 'node:path';

export const root = path.resolve(import.meta.dirname, '../..');
const { bin } = JSON.parse(readFileSync(path.join(root, 'package.json'), 'utf8'));

const PROXY_VARIABLE = /^(https?|all|no)_proxy$/i;

/** A test's agent must not vouch for a real one on the same machine. */
const NO_HEARTBEAT = { WALDUR_SITE_AGENT_HEARTBEAT_PATH: devNull };

/** Starts a program, gathers what it prints, and leaves ending it to the caller. */
export function spawnProgram(command, args, { env = {}, ...options } = {}) {
  const inherited = Object.entries(process.env).filter(
    ([name]) => options.keepProxy || !PROXY_VARIABLE.test(name),
  );
  const child = spawn(command, args, {
    ...options,
    env: { ...Object.fromEntries(inherited), ...NO_HEARTBEAT, ...env },
  });
  const program = {
    child,
    stdout: '',
    stderr: '',
    exited: once(child, 'close').then(([code]) => Object.assign(program, { code })),
    get logs() {
      return program.stdout
        .split('\n')
        .slice(0, -1)
        .map((line) => JSON.parse(line));
    },
    stop(signal = 'SIGTERM') {
      child.kill(signal);
      return program.exited;
    },
  };
  child.stdout.setEncoding('utf8').on('data', (text) => (program.stdout += text));
  child.stderr.setEncoding('utf8').on('data', (text) => (program.stderr += text));
  return program;
}

/** One of the package's built executables. */
export function spawnBuilt(name, args, options = {}) {
  // Node reads this machine's extra certificates at each start, and only other hosts need them.
  const env = { ...(!options.keepProxy && { NODE_EXTRA_CA_CERTS: undefined }), ...options.env };
  return spawnProgram(process.execPath, [path.join(root, bin[name]), ...args], { ...options, env });
}
