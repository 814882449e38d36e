import { expect, test } from 'vitest';
import { findingsOf, OFFERING, sample } from './sample.js';

const edit = (from, to) => sample.replace(from, () => to);
const addToOffering = (line) => edit('verify_ssl: false', line);
const aliasBomb = Array.from(
  { length: 12 },
  (_, level) => `x-${level + 1}: &a${level + 1} [${Array(9).fill(`*a${level}`)}]`,
);

test('all problems are told at once, in file order, each with line, key and cure', async () => {
  const content = `timezone: Mars/Olympus\n${sample}`
    .replace('https://a.', 'a.')
    .replace('verify_ssl', 'verify_sll')
    .replace('      target_api_token: token-for-b\n', '')
    .replace('a_to_b', 'upwards')
    .replace('1.5', '0');
  expect(await findingsOf(content, { WALDUR_SITE_AGENT_REPORT_PERIOD_MINUTES: 'often' })).toEqual([
    'environment: error: WALDUR_SITE_AGENT_REPORT_PERIOD_MINUTES is "often". Set it to a number of minutes above 0.',
    '1: error: timezone is not a time zone. Use an IANA name, such as Europe/Tallinn or UTC.',
    '4: error: offerings[0].waldur_api_url is not a URL. Write one that starts with https:// or http://.',
    '9: error: offerings[0].verify_sll is not a known key. Did you mean verify_ssl?',
    '10: error: offerings[0].backend_settings.target_api_token is missing or empty. Set it: A token on B whose user owns the target organisation.',
    '14: error: offerings[0].backend_settings.end_date_sync_direction must be one of: bidirectional, a_to_b, b_to_a, disabled.',
    '22: error: offerings[0].backend_components.node_hours.target_components.cpu_hours.factor must be more than 0.',
  ]);
});

test.each([
  [edit('target_components', 'target_component'), /Did you mean target_components\?/],
  [addToOffering('report_backend: waldur'), /Did you mean reporting_backend\?/],
  [addToOffering('reportingBackend: waldur'), /Did you mean reporting_backend\?/],
  [edit('label:', 'lmiit: 5\n        label:'), /Did you mean limit\?/],
  [`timezon: UTC\n${sample}`, /Did you mean timezone\?/],
  [addToOffering('timezone: UTC'), /belongs at the top level/],
  [
    addToOffering('role_mapping: { PROJECT.ADMIN: PROJECT.MEMBER }'),
    /belongs under backend_settings/,
  ],
  [edit('label:', 'factor: 5\n        label:'), /belongs in an entry of target_components/],
  [edit('end_date_sync_direction: a_to_b', 'reporting_backend: waldur'), /entry of offerings/],
])('a near miss of a known key is an error (%#)', async (content, cause) => {
  const errors = (await findingsOf(content)).filter((line) => line.includes('error:'));
  expect(errors).toEqual([expect.stringMatching(cause)]);
});

test.each([
  addToOffering('note: x'),
  addToOffering('description: x'),
  addToOffering('mqtt_enabled: false'),
  `_offerings: []\n${sample}`,
])('any other unknown key is only a warning (%#)', async (content) => {
  const findings = (await findingsOf(content)).filter((line) => !line.includes('verify_ssl'));
  expect(findings).toEqual([expect.stringMatching(/warning: .*is not a known key/)]);
});

test.each([
  ['a decimal comma', edit('1.5', '1,5'), /^22: error: .*factor is "1,5".*decimal comma/],
  [
    'a decimal comma in braces',
    edit('\n            factor: 1.5', ' { factor: 1,5 }'),
    /^21: error: .*decimal comma/,
  ],
  ['a leading zero', edit('1.5', '0128'), /^22: error: .*plain decimal/],
  ['an empty factor', edit('1.5', ''), /^22: error: .*factor is empty/],
  [
    'a note beside a factor',
    edit('1.5', '1.5\n            note: x'),
    /^23: warning: .*note is not a known key/,
  ],
  [
    'a token where its file belongs',
    edit('_token: token-for-a', '_token_file: token-for-a'),
    /^4: error: .*cannot be read/,
  ],
  [
    'a token inside a key',
    addToOffering('token=token-for-a:'),
    /^8: warning: .*token… is not a known key/,
  ],
  [
    'a bare % in a proxy',
    `global_proxy: http://a:50%@proxy.test\n${sample}`,
    /^1: error: global_proxy .*%25/,
  ],
  ['a misspelt factor', edit('factor', 'facter'), /^22: error: .*Did you mean factor\?/],
  [
    'a duplicate key',
    addToOffering('name: Again'),
    /^8: error: .*name is set twice, here and on line 2/,
  ],
  ['a tab', edit('    verify_ssl', '\tverify_ssl'), /^8: error: A tab indents/],
  ['a no-break space', edit('name: ', 'name:\u00a0'), /^2: error: .*no-break space/],
  [
    'a legacy code page',
    Buffer.from(sample, 'latin1'),
    /^2: error: .*legacy code page\. Save it as UTF-8/,
  ],
  [
    'UTF-16 without a mark',
    Buffer.from(sample, 'utf16le'),
    /^1: error: .*UTF-16 without a byte-order mark.*Save it as UTF-8/,
  ],
  ['a placeholder', edit('token-for-a', '"<token-for-A>"'), /^4: error: .*still a placeholder/],
  ['a placeholder for a UUID', edit(OFFERING, 'offering-uuid-on-a'), /^5: error: .*not a UUID/],
  [
    'one offering twice',
    sample + edit('offerings:\n', '').replace(OFFERING, OFFERING.toUpperCase()),
    /^26: error: .*same offering twice, here and on line 5/,
  ],
  [
    'an unset variable',
    edit('token-for-a', '${NOWHERE}'),
    /^4: error: .*NOWHERE, which is not set/,
  ],
  ['a token with its scheme', edit('token-for-a', 'Token token-for-a'), /^4: error: .*token alone/],
  [
    'no credentials',
    edit('token-for-a', '""'),
    /^4: error: .*waldur_api_token_file, or all of oidc_token_url/,
  ],
  [
    'half of OIDC',
    edit('waldur_api_token: token-for-a', 'oidc_client_id: a\n    oidc_client_secret: b'),
    /oidc_token_url is missing/,
  ],
  [
    'a missing token file',
    edit('_token: token-for-a', '_token_file: absent'),
    /^4: error: .*cannot be read/,
  ],
  [
    'a key of a group in a local offering',
    addToOffering('waldur_offering_backend_id: cluster'),
    /^8: error: .*needs configuration_source: waldur/,
  ],
  [
    'an unknown backend',
    edit('backend: waldur', 'backend: moab'),
    /^7: error: .*no backend named "moab"\. Installed backends: .*waldur/,
  ],
  ['an open quote', edit('token-for-a', '"token-for-a'), /error: This is not valid YAML/],
  ['a Markdown fence', `\`\`\`yaml\n${sample}\`\`\`\n`, /^1: error: .*Markdown fence/],
  ['nothing in it', '# empty\n', /error: The file holds no settings/],
  ['offerings as a mapping', 'offerings:\n  name: One\n', /^1: error: offerings must be a list/],
  [
    'aliases that multiply',
    `x-0: &a0 [1]\n${aliasBomb.join('\n')}\n${sample}`,
    /expands to more than 100000 values/,
  ],
  [
    'a mapping that merges itself',
    `x-loop: &loop { <<: *loop }\n${sample}`,
    /expands to more than/,
  ],
  [
    'an alias without an anchor',
    edit('token-for-a', '*token-for-a'),
    /^\d+: error: This alias has no/,
  ],
  ['a merge of a list of words', `x-a: 1\nx-b: { <<: [a] }\n${sample}`, /^2: error: "<<" merges/],
  [
    'a wrong value that is merged in',
    `x-base: &base\n  late_usage: never\n${edit('verify_ssl:', '<<: *base\n    verify_ssl:')}`,
    /^2: error: offerings\[0]\.late_usage must be one of/,
  ],
  ['an alias to itself', `x-loop: &loop [*loop]\n${sample}`, /expands to more than/],
  ['too many bytes', `${sample}#${'x'.repeat(2 ** 21)}`, /larger than 2 MiB/],
  [
    'a key without effect',
    edit('label:', 'unit_factor: 60\n        label:'),
    /^17: warning: .*unit_factor has no effect\. Use `factor`/,
  ],
  [
    'an unknown backend setting',
    edit('end_date_sync', 'enddate_sync'),
    /^14: error: .*Did you mean end_date_sync_direction\?/,
  ],
])('a config with %s gets one message that names the cause', async (_, content, message) => {
  const findings = await findingsOf(content);
  expect(findings).toEqual([expect.stringMatching(message)]);
  expect(findings[0]).not.toContain('token-for-a');
});

test('two components that would invoice the same usage are refused, if usage is reported', async () => {
  const fanIn = `${sample}      cpu_hours: { label: CPU, accounting_type: limit }\n`.replaceAll(
    'accounting_type: limit',
    'accounting_type: usage',
  );
  expect(await findingsOf(fanIn)).toEqual([]);
  expect(await findingsOf(fanIn.replace('verify_ssl: false', 'reporting_backend: waldur'))).toEqual(
    [
      expect.stringMatching(
        /error: .*maps node_hours and cpu_hours to cpu_hours, so the same usage/,
      ),
    ],
  );
});

test('any other fan-in warns that its usage counts twice, if usage is reported', async () => {
  const fanIn = `${sample}      cpu_hours: { label: CPU, accounting_type: limit }\n`;
  expect(await findingsOf(fanIn)).toEqual([]);
  expect(await findingsOf(fanIn.replace('verify_ssl: false', 'reporting_backend: waldur'))).toEqual(
    [
      expect.stringMatching(
        /warning: .*maps node_hours and cpu_hours to cpu_hours, so its usage is counted once for each/,
      ),
    ],
  );
});
