import { expect, test } from 'vitest';
import { findingsOf } from '../config/sample.js';
import { askPython, PYTHON_RELEASES } from '../support/python-agent.js';
import { variants } from './config-variants.js';

/** The variants that the Python agent starts with and we refuse, by the reason. */
const REFUSED = {
  ambiguous: [
    /^(reporting_periods|order_poll_\w+|limit|min_value|factor): (012|true)$/,
    /^stomp_ws_port: 012$/,
    /^order_poll_\w+: -1$/,
    /^limit: \.inf$/,
    /^limit_period: <none>$/,
    /^timezone: (localtime|Factory)$/,
    /^name: "\$\{name\}"$/,
    /^user_(match_field|resolve_method|not_found_action): (other|7)$/,
    /^(target_stomp_enabled|fetch_consented_users_only): (2|maybe)$/,
    /^passthrough_attributes: size$/,
    /^role_mapping: \{ PROJECT\.ADMIN:( "")? \}$/,
    /^target_components: \{ cpu_hours: \{ note: x \} \}$/,
    /^(a key|an offering) twice$/,
  ],
  'of no use to either agent': [
    /^(waldur|target)_api_url: (""|a\.example\.org|.*[?@].*)$/,
    /^(waldur|target)_api_token:( " ?"| Token abc)?$/,
    /^(waldur|target|target_stomp)_(offering|customer)_uuid:/,
    /^(order_processing|reporting|membership_sync)_backend: other$/,
    /^global_proxy: proxy\.example\.org:3128$/,
    /^factor: (0|-1)$/,
  ],
};

test('we start with every config that a Python release starts with, but for the known refusals', async () => {
  const [names, texts] = [Object.keys(variants), Object.values(variants)];
  const errors = await Promise.all(
    PYTHON_RELEASES.map((release) => askPython(release, 'load_configs.py', texts)),
  );
  const started = names.filter((_, index) => errors.some((each) => each[index] === null));
  expect(started).toContain('the sample');
  expect(started).not.toContain('log_shipping: { enabled: true, log_level: verbose }');

  const refused = [];
  for (const name of started)
    if ((await findingsOf(variants[name])).some((line) => /\berror: /.test(line)))
      refused.push(name);
  const known = Object.values(REFUSED).flat();
  expect(refused.filter((name) => !known.some((pattern) => pattern.test(name)))).toEqual([]);
  expect(known.filter((pattern) => !refused.some((name) => pattern.test(name)))).toEqual([]);
});
