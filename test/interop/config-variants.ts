import { sample } from '../config/sample.js';

const TEXT = ['""', '" "', '', 'other', '7'];
const SWITCH = ['""', '', 'yes', '"off"', '1', '0', '1.0', '"t"', '2', 'maybe'];
const NUMBER = [
  '""',
  '',
  '0',
  '-1',
  '12',
  '12.0',
  '"12"',
  '"12.0"',
  '1.5',
  '1_2',
  '"1_2"',
  '0x10',
  '012',
  '1e1',
  'true',
  '70000',
  '.inf',
  'many',
];
const LEVEL = ['""', '', 'debug', 'WARN', 'warn', 'FATAL', 'NOTSET', 'verbose'];
const MAPPING = ['""', '', '{}', '[]'];
const BACKEND = ['""', '', 'Waldur'];
const URL = [
  '""',
  '',
  'https://a.example.org',
  'https://a.example.org:8443/waldur/api',
  'https://a.example.org/api/?x=1',
  'https://ada:secret@a.example.org/api/',
  'a.example.org',
];

const each = (keys, values) => Object.fromEntries(keys.split(' ').map((key) => [key, values]));

/** The values to try for each key, by the line of the sample that the key goes under. */
const PLACES = {
  '': {
    ...each('sentry_dsn elastic_apm_server_url', ['""', '']),
    offerings: MAPPING,
    timezone: [
      '""',
      '',
      'utc',
      'CET',
      'Etc/GMT+2',
      'EST5EDT',
      'Europe/Kyiv',
      'Factory',
      'localtime',
      'posix/Europe/Tallinn',
    ],
    global_proxy: ['""', '', 'socks5h://proxy.example.org:1080', 'proxy.example.org:3128'],
    log_level: LEVEL,
    reporting_periods: NUMBER,
    expose_backend_error_details: SWITCH,
    log_shipping: [
      ...MAPPING,
      ...['true', 'false'].flatMap((on) =>
        LEVEL.map((level) => `{ enabled: ${on}, log_level: ${level} }`),
      ),
      '{ ship_interval_seconds: 10.0, buffer_size_mb: "2" }',
    ],
    unknown: ['1', '{ 1: 2 }'],
    7: ['seven'],
  },
  '  - name:': {
    name: [...TEXT, '<name>', '"${name}"'],
    backend_type: [...TEXT, 'WALDUR'],
    waldur_api_url: URL,
    waldur_api_token: ['""', '" "', 'Token abc'],
    waldur_offering_uuid: ['""', 'other', `"{${'a'.repeat(32)}}"`, `urn:uuid:${'a'.repeat(32)}`],
    ...each('oidc_token_url oidc_client_id oidc_client_secret stomp_ws_path', TEXT),
    ...each('order_processing_backend reporting_backend membership_sync_backend', [
      ...BACKEND,
      'other',
    ]),
    username_management_backend: [...BACKEND, 'other'],
    stomp_ws_host: [...TEXT, 'broker.example.org:443', 'wss://broker.example.org', '"::1"'],
    stomp_ws_port: NUMBER,
    ...each(
      'verify_ssl stomp_enabled websocket_use_tls stomp_membership_sync_enabled resource_import_enabled username_reconciliation_enabled omit_anomalous_usage_components preserve_unmanaged_backend_users',
      SWITCH,
    ),
    ...each('backend_settings backend_components', MAPPING),
  },
  '    backend_settings:': {
    target_api_url: URL,
    ...each('target_api_token target_offering_uuid target_customer_uuid', ['""', '', 'other']),
    ...each('order_poll_timeout order_poll_interval', NUMBER),
    ...each(
      'user_match_field user_resolve_method user_not_found_action identity_bridge_source end_date_sync_direction limit_sync_direction',
      TEXT,
    ),
    ...each('target_stomp_enabled fetch_consented_users_only', SWITCH),
    target_stomp_offering_uuid: ['""', '', 'other'],
    role_mapping: [...MAPPING, '{ PROJECT.ADMIN: "" }', '{ PROJECT.ADMIN: }'],
    passthrough_attributes: [...MAPPING, 'size', '[""]', '[size, ~]', '[7]'],
  },
  '      node_hours:': {
    ...each('label measured_unit description article_code limit_period', [...TEXT, '<none>']),
    accounting_type: ['""', 'usage', 'one', 'fixed'],
    ...each('unit_factor unit_factor_reporting limit min_value', NUMBER),
    is_boolean: SWITCH,
    target_components: [
      ...MAPPING,
      '{ cpu_hours: }',
      '{ cpu_hours: {} }',
      '{ cpu_hours: 2 }',
      '{ cpu_hours: { note: x } }',
      '{ cpu_hours: { factor: 2, note: } }',
    ],
    unknown: ['1'],
  },
  '          cpu_hours:': { factor: NUMBER },
};

/** The sample with one key set. What the key held before is dropped. */
function withKey(place, key, value) {
  const indent = ' '.repeat(place.search(/\S|$/) + (place ? 2 : 0));
  // The dash gets a line of its own, so that `name` is a line like any other.
  const text = sample
    .replace('  - name:', '  -\n    name:')
    .replace(new RegExp(`^${indent}${key}:.*\n(${indent} .*\n)*`, 'm'), '');
  const line = `${indent}${key}: ${value}\n`;
  const above = place === '  - name:' ? '  -\n' : `${place}\n`;
  return place ? text.replace(above, () => above + line) : line + text;
}

/** Configs by a name such as `stomp_ws_port: 0`. */
export const variants = {
  ...Object.fromEntries(
    Object.entries(PLACES).flatMap(([place, keys]) =>
      Object.entries(keys).flatMap(([key, values]) =>
        values.map((value) => [`${key}: ${value}`.trim(), withKey(place, key, value)]),
      ),
    ),
  ),
  'the sample': sample,
  'a key twice': sample.replace('verify_ssl: false', 'verify_ssl: false\n    verify_ssl: true'),
  'a key twice with one value': sample.replace(
    'verify_ssl: false',
    'verify_ssl: false\n    verify_ssl: false',
  ),
  'an offering twice': sample + sample.replace('offerings:\n', ''),
  'no backend that is turned on': sample.replace(/ +order_processing_backend.*\n/, ''),
  'no backend that is turned on, and no settings': sample.replace(
    / +order_processing_backend.*\n| +(backend_settings|target_[aoc]\w+_\w+|end_date\w+):.*\n/g,
    '',
  ),
  'no backend that is turned on, of an unknown type': sample.replace(
    /waldur\n +order_processing_backend.*/,
    'other',
  ),
};
