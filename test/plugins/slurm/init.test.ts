import { readdirSync } from 'node:fs';
import path from 'node:path';
import { expect, test } from 'vitest';
import { proposeTres, tresSchema } from '../../../plugins/slurm/setup.js';
import { loadConfig } from '../../../src/config/load.js';
import { launch, scratchFolder } from '../../support/processes.js';
import { serveSandbox } from '../../support/served.js';
import { hasTerminal, onTerminal } from '../../support/terminal.js';

test.each([
  ['cpu', 'hours', 'cpu', 60],
  ['cpu', 'k-Hours', 'cpu', 60_000],
  ['cpu_hours', 'CPU-h', 'cpu', 60],
  ['mem', 'gb-Hours', 'mem', 61_440],
  ['ram', 'TiB hours', 'mem', 62_914_560],
  ['gres/gpu:a100', 'GPU-Minutes', 'gres/gpu:a100', 1],
  ['gpu', 'days', 'gres/gpu', 1440],
  ['node_hours', 'node-hours', 'node', 60],
  ['billing', 'billing-Minutes', 'billing', 1],
  ['cpu', 'cores', 'cpu', undefined],
  ['cpu', 'node-hours', 'cpu', undefined],
  ['cpu', 'core-month', 'cpu', undefined],
  ['mem', 'hours', 'mem', undefined],
  ['programs', 'hours', undefined, undefined],
])('%s in %s is proposed as %s × %s', (type, measured_unit, tres, factor) => {
  expect(proposeTres({ type, measured_unit })).toEqual({ tres, factor });
});

test.each([
  ['60', { cpu: 60 }],
  ['cpu * 7680 + gres/gpu*240', { cpu: 7680, 'gres/gpu': 240 }],
  ['none', {}],
  ['cpu', expect.stringContaining('is not a TRES with its factor')],
  ['1,5', expect.stringContaining('is not a TRES with its factor')],
  ['gpu*60', expect.stringContaining('names gpu, which is no TRES')],
  ['cpu*0', expect.stringContaining('above 0')],
  ['cpu*1+cpu*2', expect.stringContaining('twice')],
])('the answer "%s" is read or refused', (text, expected) => {
  const { data, error } = tresSchema({ tres: 'cpu' }).safeParse(text);
  expect(data ?? error.issues[0].message).toEqual(expected);
});

async function setUp() {
  const { source } = await serveSandbox();
  const { api_url, agent_token } = source.info;
  const cwd = scratchFolder();
  return {
    source,
    cwd,
    scripted(...args) {
      const login = ['--source-url', api_url, '--source-token', agent_token];
      const program = launch('waldur-site-agent', ['init', ...login, ...args], { cwd });
      program.child.stdin.end();
      return program.exited;
    },
    async written() {
      const config = await loadConfig(path.join(cwd, 'waldur-site-agent-config.yaml'));
      const [{ plugins, components }] = config.offerings;
      const { settings } = plugins.get('slurm');
      return { warnings: config.warnings, settings, factors: components.factors };
    },
  };
}

test('flags set up a Slurm offering, whose units give the factors', async () => {
  const { source, cwd, scripted, written } = await setUp();
  const { offering } = source.fixtures;
  offering.backend_id = 'main';
  Object.assign(offering.components[0], { type: 'cpu', measured_unit: 'k-Hours' });
  Object.assign(offering.components[1], { type: 'mem', measured_unit: 'GB-hours' });

  expect((await scripted('--cluster-name=x')).stderr).toContain('needs --backend slurm');
  expect((await scripted('--backend=slurm', '--root-account=a,b')).stderr).toContain('not a name');
  expect(readdirSync(cwd)).toEqual([]);

  const { code, stdout } = await scripted('--backend=slurm', '--project-prefix', '');
  expect([code, stdout]).toEqual([0, expect.not.stringMatching(/\bB\b|guess/)]);
  expect(readdirSync(cwd)).toEqual(['a-token', 'waldur-site-agent-config.yaml']);
  expect(await written()).toMatchObject({
    warnings: [],
    settings: { cluster_name: 'main', customer_prefix: 'c_', project_prefix: '' },
    factors: { cpu: { cpu: 60_000 }, mem: { mem: 61_440 } },
  });
});

test.runIf(hasTerminal)('a terminal is asked again after a wrong answer', async () => {
  const { source, cwd, written } = await setUp();
  const { answer, exited } = onTerminal(['init', '--backend', 'slurm'], { cwd });
  await answer('The URL of the source', source.info.api_url);
  await answer('The token on A', source.info.agent_token);
  await answer("The cluster's name", '');
  await answer('The account under which', 'my site');
  expect(await answer('The account under which', 'site')).toContain('is not a name');
  for (const text of ['none', '', 'r_']) await answer('The prefix of', text);
  await answer('One node_hours', 'cpu*7680+gres/gpu*240');
  await answer('One storage_tb', 'none');
  await answer('The time zone', '');

  expect((await exited).code).toBe(0);
  const { warnings, settings, factors } = await written();
  expect([warnings, factors]).toEqual([[], { node_hours: { cpu: 7680, 'gres/gpu': 240 } }]);
  expect(settings).toMatchObject({
    cluster_name: '',
    default_account: 'site',
    customer_prefix: '',
    project_prefix: 'p_',
    allocation_prefix: 'r_',
  });
});
