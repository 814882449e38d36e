import { readFileSync } from 'node:fs';
import path from 'node:path';
import { describe, expect, test } from 'vitest';
import { parse } from 'yaml';
import { mustRun } from '../package/installed.js';
import { root } from '../support/processes.js';
import { serveSandbox } from '../support/served.js';
import { startAgent } from './agent.js';
import { startPrometheus } from './prometheus.js';
import { needs } from './tools.js';

const ALERTS = 'deploy/prometheus/alerts.yaml';
const CASES = 'test/deploy/alert-cases.yaml';

const read = (file) => readFileSync(path.join(root, file), 'utf8');
const rules = parse(read(ALERTS)).groups.flatMap((group) => group.rules);
const dashboard = JSON.parse(read('deploy/grafana/dashboard.json'));

describe('the alert rules', () => {
  needs('promtool');
  const promtool = (...args) => mustRun('promtool', args, { cwd: root });

  test('are valid', async () => {
    expect(await promtool('check', 'rules', '--lint-fatal', ALERTS)).toContain('SUCCESS');
  });

  test('each fire when they should, and only then', async () => {
    expect(await promtool('test', 'rules', CASES)).toContain('SUCCESS');
    for (const { alert } of rules) expect(read(CASES)).toContain(`alertname="${alert}"`);
  });
});

describe('with Prometheus scraping a working agent', () => {
  needs('prometheus');

  async function monitorFederation() {
    const { a, config, offering } = await serveSandbox({ broker: 'embedded' });
    offering.stomp_enabled = true;
    const args = ['--mode=all', '--config-file=/etc/waldur-site-agent/config.yaml', '--listen='];
    // Rates and quantiles need requests between scrapes.
    const env = { WALDUR_SITE_AGENT_ORDER_PROCESS_PERIOD_MINUTES: '0.01' };
    const query = await startPrometheus(await startAgent(args, config, env));
    await expect.poll(() => query('up == 1')).toHaveLength(1);
    const order = await a.order();
    await expect.poll(() => order.state).toBe('done');
    return { query, offering };
  }

  test('every query of the dashboard gives numbers, and the labels of its legend', async () => {
    const { query, offering } = await monitorFederation();
    const { query: choices } = dashboard.templating.list.find(({ name }) => name === 'offering');
    const [, metric, label] = choices.match(/^label_values\((\w+), (\w+)\)$/);
    await expect.poll(async () => (await query(metric))[0]?.labels[label]).toBe(offering.name);

    for (const { expr, legendFormat = '' } of dashboard.panels.flatMap(({ targets }) => targets)) {
      const filled = expr.replace(/\$offering/g, offering.name).replace(/\$__\w+/g, '1m');
      const legend = legendFormat.match(/(?<=\{\{)\w+/g) ?? [];
      await expect
        .poll(() => query(filled), { message: expr })
        .toContainEqual({
          labels: expect.toSatisfy((labels) => legend.every((name) => name in labels)),
          value: expect.toSatisfy(Number.isFinite),
        });
    }
  });

  test('every series that an alert reads exists', async () => {
    const { query } = await monitorFederation();
    const selectors = rules.flatMap(({ expr }) => expr.match(/(up|waldur_\w+)(\{.*?\})?/g));
    // The sandbox fails no request.
    for (const selector of selectors.map((text) => text.replace('5xx', '2xx')))
      await expect.poll(() => query(selector), { message: selector }).not.toEqual([]);
  });
});
