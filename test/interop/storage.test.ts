import { readFileSync } from 'node:fs';
import path from 'node:path';
import { isDeepStrictEqual } from 'node:util';
import { expect, test } from 'vitest';
import { dashed } from '../../sandbox/index.js';
import { startService, storageSite, variablesOf } from '../plugins/cscs-hpc-storage/scene.js';
import { root } from '../support/processes.js';
import { startStandaloneStorage } from '../support/standalone-storage.js';
import { storageDifferences } from './storage-differences.js';

/** Each value in a JSON document by its path. An empty list or object counts as a value. */
function factsOf(value, at) {
  const children = typeof value === 'object' && value !== null ? Object.entries(value) : [];
  if (children.length === 0) return [[at, value]];
  return children.flatMap(([key, child]) => factsOf(child, `${at}.${key}`));
}

/** Entries go by their ids, so that a missing one shifts no other. Their order is a fact too. */
async function listing(url, query) {
  const response = await fetch(`${url}/api/storage-resources/?${query}`);
  const { resources, ...rest } = await response.json();
  const nameOf = ({ target, storageDataType, itemId }) =>
    `${target.targetType}/${storageDataType.key}/${itemId}`;
  return new Map([
    ['http', response.status],
    ['sequence', resources?.map(nameOf)],
    ...factsOf(rest, 'reply'),
    ...(resources ?? []).flatMap((entry) => factsOf(entry, nameOf(entry))),
  ]);
}

/** Calls `compare(moment, query)` at each point of interest. */
async function play(site, compare) {
  const { a, state } = site;
  await compare('empty');

  const create = await site.order({ attributes: { permissions: '2770' } });
  const { resource } = create;
  /** Takes an order from the consumer to the provider, and through these actions. */
  async function follow(name, order, actions) {
    state.update(order, { state: 'pending-start-date' });
    await compare(`${name} awaits its start`);
    state.update(order, { state: 'pending-consumer' });
    await compare(`${name} awaits the consumer`);
    await compare(`${name} awaits the consumer`, 'status=active');
    await a.act(order, 'approve_by_consumer');
    await compare(`${name} awaits the provider`);
    for (const status of ['pending', 'updating', 'removing'])
      await compare(`${name} awaits the provider`, `status=${status}`);
    for (const action of actions) {
      await a.act(order, action);
      await compare(`${name} after ${action}`);
    }
  }
  const CARRY_OUT = ['approve_by_provider', 'set_state_done'];
  const resize = (storage) => a.change(resource, 'update_limits', { limits: { storage } });
  await follow('create', create, CARRY_OUT);
  await follow('resize', await resize(50), CARRY_OUT);
  await follow('resize', await resize(5), ['reject_by_provider']);
  await follow('termination', await a.change(resource, 'terminate'), ['reject_by_provider']);

  state.update(site.project, { slug: 'weather' });
  await compare('a new slug');
  state.update(site.project, { slug: 'climate' });

  const second = site.addResource({ created: resource.created + 1 });
  await compare('a shared directory');
  state.update(second, { offering: site.offering });

  for (const query of [
    ...['storage_system=capstor', 'storage_system=vast', 'storage_system=iopsstor'],
    ...['data_type=Store', 'data_type=tape', 'status=active', 'status=pending', 'status=bad'],
    ...['state=OK', 'state=Erred', 'state=ok', 'page_size=2', 'page_size=2&page=2', 'page=0'],
    'debug=true',
  ])
    await compare('active', query);

  for (const [moment, fields] of Object.entries({
    'quota options': {
      options: { hard_quota_space: 60, soft_quota_inodes: 5, hard_quota_inodes: 6 },
    },
    'a hard quota below the limit': { options: { hard_quota_space: 20 } },
    'ignored options': { options: { soft_quota_space: 7, hard_quota_indoes: 6 } },
    'no space': { limits: { storage: 0 } },
    'a fraction': { limits: { storage: 0.29 } },
    'a user directory': { attributes: { storage_data_type: 'Scratch' } },
    'a supplied item': {
      backend_metadata: {
        project_item: { itemId: dashed(resource.uuid), name: 'climate', unixGid: 4100 },
      },
    },
    erred: { state: 'Erred' },
    'a path in the tree': { backend_id: '/capstor/store/centre/college/weather' },
    'a path at another depth': { backend_id: '/capstor/store/old/weather' },
    'a path outside the tree': { backend_id: '/srv/store/centre/uni/climate' },
    'a slug as backend_id': { backend_id: resource.slug },
    'an unsafe data type': { attributes: { storage_data_type: '..' } },
    'Terminating without an order': { state: 'Terminating' },
  })) {
    const before = Object.fromEntries(Object.keys(fields).map((key) => [key, resource[key]]));
    state.update(resource, fields);
    await compare(moment);
    state.update(resource, before);
  }

  site.capstor.plugin_options.create_orders_on_resource_option_change = true;
  site.capstor.resource_options = {
    permissions: { type: 'string' },
    hard_quota_space: { type: 'integer' },
  };
  state.update(resource, { options: { hard_quota_space: 60 } });
  const options = await a.change(resource, 'update_options', { options: { permissions: '750' } });
  await compare('an order for options');
  await a.act(options, 'reject_by_provider');

  const mend = site.intercept(/resources/, () => Response.json({}, { status: 503 }));
  await compare('Waldur is down');
  mend();

  state.update(site.vast, { slug: 'renamed' });
  await compare('an offering is unknown');
  state.update(site.vast, { slug: 'vast' });

  await follow('termination', await a.change(resource, 'terminate'), CARRY_OUT);
  const lab = state.addCustomer({ name: 'Lab', slug: 'lab' });
  for (const project of [site.addProject('soil', lab), site.addProject('ocean')])
    for (const storage_data_type of ['store', 'archive']) {
      const { resource } = await site.order({ project, attributes: { storage_data_type } });
      // The sandbox counts in milliseconds, and resources of the same age have no defined order.
      await expect.poll(() => state.now()).toBeGreaterThan(resource.created);
    }
  for (const query of ['', 'data_type=archive', 'status=pending', 'page_size=5&page=2'])
    await compare('several organisations', query);

  const plan = site.vast.plans[0];
  await a.act(await site.order({ plan }), 'reject_by_provider');
  await compare('a rejected create', 'storage_system=vast');
}

test('the listings agree with those of 0.10.0, but for the known differences', async () => {
  const site = await storageSite();
  const variables = { ...variablesOf(site), HPC_USER_DEVELOPMENT_MODE: 'true' };
  const [theirUrl, { url: ourUrl }] = await Promise.all([
    // It reads the consumers' list of resources, which is empty for a provider's token.
    startStandaloneStorage({ ...variables, WALDUR_API_TOKEN: site.source.info.staff_token }),
    startService(undefined, { env: variables }),
  ]);

  const found = [];
  const statuses = new Set();
  await play(site, async (moment, query = '') => {
    const [theirs, ours] = await Promise.all([listing(theirUrl, query), listing(ourUrl, query)]);
    for (const fact of new Set([...theirs.keys(), ...ours.keys()])) {
      const values = { theirs: theirs.get(fact), ours: ours.get(fact) };
      if (!isDeepStrictEqual(values.theirs, values.ours))
        found.push({ moment, query, fact, ...values });
      else if (/^project[^.]+\.status$/.test(fact)) statuses.add(values.ours);
    }
  });

  const topicOf = (difference) =>
    Object.keys(storageDifferences).find((topic) => storageDifferences[topic](difference));
  expect(found.filter((difference) => !topicOf(difference))).toEqual([]);
  expect(new Set(found.map(topicOf))).toEqual(new Set(Object.keys(storageDifferences)));
  expect(statuses).toEqual(
    new Set(['pending', 'active', 'updating', 'error', 'removing', 'removed']),
  );
});

test('the known differences are the rows of the table in the manual', () => {
  const page = readFileSync(path.join(root, 'docs/storage.md'), 'utf8');
  const [table] = page.split('### Remaining differences')[1].split('\n#');
  const rows = [...table.matchAll(/^\| (.+?) +\|/gm)].slice(2).map(([, topic]) => topic);
  expect(rows).toEqual(Object.keys(storageDifferences));
});
