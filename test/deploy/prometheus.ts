import { expect, onTestFinished } from 'vitest';
import { reservePorts } from '../../sandbox/server/reserved-ports.js';
import { scratchFile, scratchFolder, spawnProgram } from '../support/processes.js';

/** Scrapes the agent each second, and returns a function that gives a query's samples. */
export async function startPrometheus(agentAddress) {
  const config = scratchFile({
    global: { scrape_interval: '1s' },
    scrape_configs: [
      { job_name: 'waldur-site-agent', static_configs: [{ targets: [agentAddress] }] },
    ],
  });
  // Prometheus does not tell which port it got when asked for any.
  const { ports, release } = await reservePorts(['web']);
  onTestFinished(release);
  const address = `127.0.0.1:${ports.web}`;
  const prometheus = spawnProgram('prometheus', [
    `--config.file=${config}`,
    `--storage.tsdb.path=${scratchFolder()}`,
    `--web.listen-address=${address}`,
  ]);
  onTestFinished(() => prometheus.stop('SIGKILL'));
  await expect.poll(() => prometheus.stderr).toContain('Server is ready');

  return async (query) => {
    const url = `http://${address}/api/v1/query?${new URLSearchParams({ query })}`;
    const { data, error } = await (await fetch(url)).json();
    if (error) throw new Error(`${query}: ${error}`);
    return data.result.map(({ metric, value }) => ({ labels: metric, value: Number(value[1]) }));
  };
}
