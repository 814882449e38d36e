import { expect, test } from 'vitest';
import { scratchFile } from '../support/processes.js';
import { load, meaningOf, OFFERING, sample } from './sample.js';

const edit = (from, to) => sample.replace(from, () => to);

test("the defaults are the Python agent's", async () => {
  const { settings, periods, offerings, warnings } = await load(
    edit('    verify_ssl: false\n', ''),
  );
  expect(settings).toMatchObject({
    timezone: 'UTC',
    reporting_periods: 2,
    log_level: 'INFO',
    expose_backend_error_details: true,
  });
  expect(settings.log_shipping).toEqual({
    enabled: false,
    ship_interval_seconds: 60,
    buffer_size_mb: 1,
    log_level: 'WARNING',
  });
  expect(periods).toMatchObject({
    orders: 300_000,
    report: 1_800_000,
    membership: 300_000,
    reconciliation: 3_600_000,
  });
  expect(offerings[0].settings).toMatchObject({
    verify_ssl: true,
    stomp_enabled: false,

    username_management_backend: 'base',
  });
  expect(offerings[0].settings.reporting_backend).toBeUndefined();
  expect(offerings[0].plugins.get('waldur').settings).toMatchObject({
    user_resolve_method: 'identity_bridge',
    user_match_field: 'cuid',
    user_not_found_action: 'warn',
    limit_sync_direction: 'b_to_a',
    order_poll_timeout: 300,
    order_poll_interval: 5,
    order_settle_seconds: 120,
  });
  expect(warnings).toEqual([]);
});

test.each([
  ['a byte-order mark', `\uFEFF${sample}`],
  ['UTF-16LE', Buffer.from(`\uFEFF${sample}`, 'utf16le')],
  ['UTF-16BE', Buffer.from(`\uFEFF${sample}`, 'utf16le').swap16()],
  ['CRLF', sample.replaceAll('\n', '\r\n')],
  ['a UUID in upper case', edit(OFFERING, OFFERING.toUpperCase())],
  ['a UUID without dashes', edit(OFFERING, OFFERING.replaceAll('-', ''))],
  ['a quoted number', edit('1.5', '" 1.5"')],
  ['a quoted boolean', edit('false', '"False"')],
  ['a YAML 1.1 boolean', edit('false', 'no')],
  ['spaces around a token', edit('token-for-a', '" token-for-a\u00a0\\n"')],
  ['an enum in another case', `log_level: info\n${edit('a_to_b', 'A_TO_B')}`],
  ['URLs without /api/', sample.replaceAll('/api/', '')],
  ['URLs without the last slash', sample.replaceAll('/api/', '/api')],
  ['empty values', `sentry_dsn: ""\nglobal_proxy:\nlog_shipping:\n${sample}`],
  [
    'anchors and merge keys',
    `x-base: &base\n  backend_type: waldur\n  name: Overridden\n${edit('backend_type: waldur', '<<: *base')}`,
  ],
  ['variables', edit('token-for-a', '${TOKEN}').replace('1.5', '${FACTOR:-1.5}')],
])('a config with %s means the same as a clean one', async (_, content) => {
  expect(await meaningOf(content, { TOKEN: 'token-for-a' })).toEqual(await meaningOf(sample));
});

test.each(['01234567012345670123456701234567', '123456789012345678901234567890e1'])(
  'the unquoted id %s is text, not a number',
  async (id) => {
    const [offering] = (await load(edit(OFFERING, id).replace('token-for-a', id))).offerings;
    expect([offering.uuid, offering.source.credentials.token]).toEqual([id, id]);
  },
);

test('a target component without a factor has the factor 1', async () => {
  const [offering] = (await meaningOf(edit('            factor: 1.5\n', ''))).offerings;
  expect(offering.factors).toEqual([['cpu_hours', 1]]);
});

test('tokens can come from files, and are known as secrets', async () => {
  const fromFiles = sample.replace(
    /_token: (.*)/g,
    (_, token) => `_token_file: ${scratchFile(`${token}\n`, 'token')}`,
  );
  const { offerings, secrets } = await load(fromFiles);
  expect(offerings[0].source.credentials.token).toBe('token-for-a');
  expect(offerings[0].plugins.get('waldur').settings.target_api_token).toBe('token-for-b');
  expect(secrets).toEqual(['token-for-a', 'token-for-b']);
});

test('periods come from the environment, fractions included', async () => {
  const { periods } = await load(sample, {
    WALDUR_SITE_AGENT_ORDER_PROCESS_PERIOD_MINUTES: '0.25',
  });
  expect(periods.orders).toBe(15_000);
});
