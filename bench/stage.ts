import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import path from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { startFederation } from '../test/support/federation.js';

export const LATENCY_MS = 20;
const REGISTRATION = /site-agent|event-/;
const TICKS_PER_SECOND = 100;

export async function until(isTrue, limitMs = 3_600_000) {
  const deadline = performance.now() + limitMs;
  while (!isTrue()) {
    if (performance.now() > deadline) throw new Error(`Never came true: ${isTrue}`);
    await sleep(10);
  }
}

export const percentile = (values, share) =>
  values.toSorted((a, b) => a - b)[Math.ceil(values.length * share) - 1];

export function peakMegabytes(pid) {
  return (
    (Number(/VmHWM:\s*(\d+)/.exec(readFileSync(`/proc/${pid}/status`, 'utf8'))[1]) * 1024) / 1e6
  );
}

function cpuSeconds(pid) {
  const [user, system] = readFileSync(`/proc/${pid}/stat`, 'utf8')
    .split(') ')[1]
    .split(' ')
    .slice(11, 13);
  return (Number(user) + Number(system)) / TICKS_PER_SECOND;
}

/** Runs `play` on a sandbox with the benchmark's latency, and clears up after it. */
export async function onStage(options, play) {
  const federation = await startFederation({ latencyMs: LATENCY_MS, ...options });
  const folder = mkdtempSync(path.join(tmpdir(), 'waldur-bench-'));
  const { source, target, config } = federation;
  const agents = [];
  const traffic = () => [...source.requests, ...target.requests];
  const forgetTraffic = () => (source.requests.length = target.requests.length = 0);

  async function start(launch, ...args) {
    const file = path.join(folder, 'config.yaml');
    writeFileSync(file, JSON.stringify(config));
    agents.push(await launch(file, ...args));
    return agents.at(-1);
  }

  /** Waits until no request has come for a second, and none is being answered. */
  function quiet(ms = 1000) {
    const isSilent = ({ requests }) =>
      requests.slice(-8).every(({ time, status }) => status && Date.now() - time > ms);
    return until(() => isSilent(source) && isSilent(target));
  }

  /** What `work` costs the servers, and the agent that does it. */
  async function measure(agent, work) {
    forgetTraffic();
    const [agentBefore, ownBefore] = [cpuSeconds(agent.pid), cpuSeconds(process.pid)];
    await work();
    // Renewals of the lease go by the clock, and are no part of the work that is measured.
    const requests = traffic().filter(({ path }) => !path.endsWith('/set_statistics/'));
    const times = requests.map(({ time }) => time).sort((a, b) => a - b);
    return {
      requests: requests.length,
      rows: requests.reduce((sum, { rows }) => sum + rows, 0),
      writes: requests.filter(({ method, path }) => method !== 'GET' && !REGISTRATION.test(path))
        .length,
      megabytes: requests.reduce((sum, { bytes }) => sum + bytes, 0) / 1e6,
      seconds: (times.at(-1) - times[0] + LATENCY_MS) / 1000,
      cpuSeconds: cpuSeconds(agent.pid) - agentBefore,
      sandboxCpuSeconds: cpuSeconds(process.pid) - ownBefore,
      peakMegabytes: peakMegabytes(agent.pid),
    };
  }

  try {
    const result = await play({ ...federation, folder, start, quiet, measure, forgetTraffic });
    const [error] = agents.flatMap((agent) => agent.errors());
    return error ? { ...result, error: `logged an error: ${error.slice(0, 200)}` } : result;
  } finally {
    await Promise.all(agents.map((agent) => agent.stop('SIGKILL')));
    await federation.close();
    rmSync(folder, { recursive: true });
  }
}
