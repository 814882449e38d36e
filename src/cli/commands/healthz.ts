import { parseArgs } from 'node:util';
import { heartbeatAgeSeconds, heartbeatPath } from '../../runtime/heartbeat.js';
import { withFullFlag } from '../flag-prefixes.js';

// A probe runs every few seconds, so this file imports no library, not even for its flags.

const HELP = `Usage: waldur_site_healthz [options]

Exits 0 if the agent is healthy, 1 if it is not, and 2 on bad flags.

Options:
  --liveness-only          check only the heartbeat, and not that A answers
  --max-age <seconds>      the oldest heartbeat that counts (default: 300)
  --heartbeat-path <file>  (default: WALDUR_SITE_AGENT_HEARTBEAT_PATH, or /tmp/waldur-site-agent-heartbeat)
  -c, --config-file <file> (default: /etc/waldur-site-agent/config.yaml)

Example:
  waldur_site_healthz --liveness-only`;

function parseFlags() {
  const options = {
    'config-file': { type: 'string', short: 'c', default: '/etc/waldur-site-agent/config.yaml' },
    'heartbeat-path': { type: 'string', default: heartbeatPath() },
    'max-age': { type: 'string', default: '300' },
    'liveness-only': { type: 'boolean' },
    help: { type: 'boolean', short: 'h' },
  } as const;
  const flags = Object.keys(options).map((name) => `--${name}`);
  const words = process.argv.slice(2);
  const args = words[0] === 'help' ? ['--help'] : words.map((word) => withFullFlag(word, flags));
  const { values } = parseArgs({ args, options });
  if (!(Number(values['max-age']) >= 0)) throw new Error('--max-age must be a number of seconds.');
  return values;
}

/** Returns the exit code. */
export async function healthz(): Promise<number> {
  let flags;
  try {
    flags = parseFlags();
  } catch (error) {
    console.error(`${(error as Error).message}\nTry --help.`);
    return 2;
  }
  if (flags.help) {
    console.log(HELP);
    return 0;
  }
  let problem = livenessProblem(flags['heartbeat-path'], Number(flags['max-age']));
  if (!flags['liveness-only'])
    problem ??= await (
      await import('../../agent/readiness.js')
    ).readinessProblem(flags['config-file']);
  if (problem) console.error(problem);
  return problem ? 1 : 0;
}

function livenessProblem(path: string, maxAge: number): string | undefined {
  const age = heartbeatAgeSeconds(path);
  if (age === undefined)
    return `There is no heartbeat at ${path}. Check that the agent runs, and uses that path.`;
  return age < maxAge
    ? undefined
    : `The heartbeat is ${Math.round(age)} s old. The agent has stopped or is stuck; restart it.`;
}
