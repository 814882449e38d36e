import { createHash } from 'node:crypto';
import { existsSync, readdirSync, readFileSync } from 'node:fs';
import path from 'node:path';
import { Ajv2020 } from 'ajv/dist/2020.js';
import { describe, expect, test } from 'vitest';
import { parse } from 'yaml';
import { withConfigReference } from '../../scripts/config-reference.js';
import { root, run, scratchFile } from '../support/processes.js';
import { serveSandbox } from '../support/served.js';
import { findingsOf } from './sample.js';

const read = (...parts) => readFileSync(path.join(root, ...parts), 'utf8');
const uuidFor = (name) => createHash('sha256').update(name).digest('hex').slice(0, 32);
const examples = readdirSync(path.join(root, 'config')).filter((name) => name.endsWith('.yaml'));

test.each(examples)('config/%s loads without a warning and fits the JSON Schema', async (name) => {
  const text = read('config', name);
  const environment = Object.fromEntries(
    [...text.matchAll(/\$\{(\w+)\}/g)].map(([, key]) => [key, uuidFor(key)]),
  );
  expect(await findingsOf(text, environment)).toEqual([]);
  const fits = new Ajv2020({ strictTypes: false }).compile(
    JSON.parse(read('config/config.schema.json')),
  );
  const config = parse(text, { version: '1.1' });
  expect(fits(config), JSON.stringify(fits.errors)).toBe(true);
  config.offerings[0].backend_settings = { target_api_url: 7 };
  expect(fits(config)).toBe(config.offerings[0].backend_type === 'cscs-hpc-storage');
});

const published = path.join(root, '../shared/configs');
const federations = existsSync(published)
  ? readdirSync(published).filter((name) => name.startsWith('federation-'))
  : [];

describe.skipIf(federations.length === 0)("the Python agent's published configs", () => {
  const errorsOf = async (text) =>
    (await findingsOf(text)).filter((line) => line.includes('error:'));
  const readPublished = (name) => readFileSync(path.join(published, name), 'utf8');

  test.each(federations)('%s loads once its placeholders are filled in', async (name) => {
    expect(
      await errorsOf(readPublished(name).replace(/"<[^>]+>"|"[\w-]+-uuid-on-[\w-]+"/g, uuidFor)),
    ).toEqual([]);
  });

  test.each([
    ['other-backends.yaml', /offerings\[1\].backend_settings.ldap turns on LDAP/],
    ['other-backends.yaml', /qos_management turns on a QoS for each account/],
    ['other-backends.yaml', /project_directory turns on project directories/],
    ['wrong-shape.yaml', /waldur_api_url is missing/],
  ])('%s is refused with the cause', async (name, cause) => {
    expect(await errorsOf(readPublished(name))).toContainEqual(expect.stringMatching(cause));
  });

  test("the test plan's template forwards an order", async () => {
    const { a, b, source, target } = await serveSandbox();
    const values = {
      'https://waldur-a.example.com/api/': source.info.api_url,
      'https://waldur-b.example.com/': target.info.api_url.replace('api/', ''),
      '<token-for-A>': source.info.agent_token,
      '<token-for-B>': target.info.agent_token,
      '<offering-uuid-on-A>': source.info.offering_uuid,
      '<offering-uuid-on-B>': target.info.offering_uuid,
      '<customer-uuid-on-B>': target.info.customer_uuid,
      target_component_a: 'cpu_hours',
      component_a: 'node_hours',
      ' stomp_enabled: true': ' stomp_enabled: false',
    };
    const template = readPublished('federation-e2e-plan-1.yaml');
    const text = Object.entries(values).reduce(
      (filled, [from, to]) => filled.replace(from, to),
      template,
    );
    const order = await a.order();
    await run('waldur-site-agent', ['-m', 'order_process', '-c', scratchFile(text), '--once']);
    expect([order.state, b.resources[0].limits]).toEqual([
      'done',
      { cpu_hours: 1280, storage_tb: 2 },
    ]);
  });
});

test('the manual lists the keys that the schemas have', async () => {
  const page = read('docs/configuration.md');
  expect(await withConfigReference(page)).toBe(page);
});
