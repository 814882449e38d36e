import { expect, test } from 'vitest';
import { behindTls } from '../support/network.js';
import { run, scratchFile } from '../support/processes.js';
import { serveSandbox } from '../support/served.js';

const revoke = ({ state, fixtures }) => state.revokeGrant(fixtures.agent.grants[0]);

test.each([
  [
    'a wrong token on A',
    ({ offering }) => (offering.waldur_api_token = 'not-the-token'),
    'A token',
    /401.*waldur_api_token/,
  ],
  [
    'a wrong token on B',
    ({ settings }) => (settings.target_api_token = 'not-the-token'),
    'B token',
    /401.*target_api_token/,
  ],
  [
    'a wrong URL',
    ({ offering }) => (offering.waldur_api_url += 'v1/'),
    'A connection',
    /web page.*waldur_api_url/,
  ],
  [
    'an unknown authority',
    async ({ settings }) =>
      (settings.target_api_url = (await behindTls(settings.target_api_url)).url),
    'B connection',
    /not trusted.*target_ca_file/,
  ],
  [
    'an outage of B while its offering is read',
    ({ target }) =>
      target.intercept((request, next) =>
        request.url.includes('public-offerings') ? new Response('', { status: 503 }) : next(),
      ),
    'B offering',
    /503/,
  ],
  ['a missing role on A', ({ a }) => revoke(a), 'A offering', /give site-agent the owner's role/],
  ['a missing role on B', ({ b }) => revoke(b), 'B role', /no role.*CUSTOMER\.OWNER/],
  [
    'a misspelt component of A',
    ({ offering: { backend_components: all } }) => (all.storage_tbs = { ...all.node_hours }),
    'A components',
    /storage_tbs\. Did you mean storage_tb\?.*backend_components/,
  ],
  [
    'a misspelt component of B',
    ({ offering }) => (offering.backend_components.node_hours.target_components = { cpu_hour: {} }),
    'B components',
    /Did you mean cpu_hours\?.*target_components/,
  ],
  [
    'a component that takes no limit',
    ({ b }) => (b.fixtures.offering.components[0].billing_type = 'usage'),
    'B components',
    /cpu_hours takes none/,
  ],
  [
    'an inactive offering on A',
    ({ a }) => (a.fixtures.offering.state = 'Paused'),
    'A offering',
    /Paused.*Activate/,
  ],
  [
    'an inactive offering on B',
    ({ b }) => (b.fixtures.offering.state = 'Paused'),
    'B offering',
    /Paused.*activate/,
  ],
  [
    'a hidden offering on B',
    ({ b }) => (b.fixtures.offering.state = 'Draft'),
    'B offering',
    /activate/,
  ],
  [
    'an offering of the wrong type',
    ({ a }) => (a.fixtures.offering.type = 'Marketplace.Basic'),
    'A offering',
    /Marketplace\.Slurm/,
  ],
  [
    'a wrong plan',
    ({ settings }) => (settings.target_plan_uuid = 'a'.repeat(32)),
    'B plan',
    /target_plan_uuid.*Default/,
  ],
  [
    'a bridge that is off',
    ({ b }) => (b.state.settings.identity_bridge = false),
    'B identity bridge',
    /disabled.*turn the identity bridge on/,
  ],
  [
    'a source that the token does not manage',
    ({ settings }) => (settings.identity_bridge_source = 'isd:other'),
    'Members',
    /It manages: isd:sandbox/,
  ],
  [
    'a missing STOMP route on A',
    ({ offering }) => (offering.stomp_enabled = true),
    'A events',
    /200 instead of 426.*stompEnabled/,
  ],
  [
    'a missing STOMP route on B',
    ({ settings }) => (settings.target_stomp_enabled = true),
    'B events',
    /200 instead of 426.*stompEnabled/,
  ],
])('%s is named with its cure', async (_, spoil, subject, message) => {
  const sandbox = await serveSandbox();
  await spoil(sandbox);
  const { code, stdout } = await run('waldur_site_diagnostics', [
    '-c',
    scratchFile(sandbox.config),
    '--json',
  ]);
  const problems = JSON.parse(stdout).offerings[0].checks.filter(
    ({ verdict }) => verdict === 'problem',
  );
  expect(problems.map(({ subject, text, cure }) => [subject, `${text} ${cure}`])).toEqual([
    [subject, expect.stringMatching(message)],
  ]);
  expect([code, stdout.includes('not-the-token')]).toEqual([1, false]);
});

test.each(['7.9', '8.0', '8.1'])('a sound federation on Waldur %s passes', async (apiVersion) => {
  const { config, settings, b } = await serveSandbox({ apiVersion });
  if (apiVersion === '7.9')
    Object.assign(settings, {
      user_resolve_method: 'user_field',
      target_api_token: b.info.staff_token,
    });
  const { code, stdout } = await run('waldur-site-agent', [
    '-c',
    scratchFile(config),
    'diagnostics',
  ]);
  expect([code, stdout]).toEqual([
    0,
    expect.stringMatching(new RegExp(`✓ A release: Waldur.* ${apiVersion}\\.`)),
  ]);
});

test('validate reports errors as JSON too', async () => {
  const { code, stdout } = await run('waldur-site-agent', [
    'validate',
    '--json',
    '-c',
    scratchFile('timezone: Mars\n'),
  ]);
  expect([code, JSON.parse(stdout)]).toMatchObject([
    1,
    { ok: false, findings: [{ line: 1, key: 'timezone' }, { key: 'offerings' }] },
  ]);
});

test('waldur_site_load_components adds and corrects, and then has nothing to do', async () => {
  const { a, source, config, offering } = await serveSandbox();
  offering.backend_components.licences = {
    label: 'Licences',
    measured_unit: 'seats',
    accounting_type: 'one',
    limit: 9,
  };
  offering.backend_components.storage_tb.max_value = 500;
  const load = (...flags) =>
    run('waldur_site_load_components', ['-c', scratchFile(config), ...flags]);
  expect(await load('--dry-run')).toMatchObject({
    code: 0,
    stdout: expect.stringMatching(
      /Would change max_value from \w+ to 500.*\n.*licences: Would be added/,
    ),
  });
  expect(source.requests.filter(({ method }) => method !== 'GET')).toEqual([]);
  expect(await load()).toMatchObject({
    code: 0,
    stdout: expect.stringMatching(
      /node_hours: Already.*\n.*Changed: max_value.*\n.*licences: Added/,
    ),
  });
  expect(a.fixtures.offering.components.slice(1)).toMatchObject([
    { max_value: 500 },
    { type: 'licences', billing_type: 'one', is_prepaid: true, limit_amount: 9 },
  ]);
  await load();
  expect(source.requests.filter(({ method }) => method === 'POST')).toHaveLength(2);
});
