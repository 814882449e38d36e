/** Reads the file's part of an offering with `configuration_source: waldur`, before any request. */
import { DEFAULT_BACKEND, loadPlugin } from '../../backend/loading.js';
import type { Plugin } from '../../backend/plugin.js';
import { nearest } from '../../runtime/spelling.js';
import type { Connection } from '../../waldur/connection.js';
import {
  brokerSchema,
  checkCredentials,
  GROUP_KEYS,
  groupSchema,
  loginSchema,
  sourceOf,
} from '../offering.js';
import { NAMING_KEYS, pluginAt } from '../plugins.js';
import type { Problems } from '../problems.js';
import { firstWordOf, type SettingsReader } from '../reader.js';
import { offeringSchema } from '../schema.js';
import { setting } from '../settings.js';
import { validate } from '../shape.js';
import type { Tree } from '../yaml.js';
import type { Selector } from './fetcher.js';

export interface Block {
  tree: Map<string, Tree>;
  /** The keys beside `backend_settings`, as the file gives them. */
  values: Record<string, unknown>;
  source: Connection;
  selector: Selector;
  /** The backends that A may choose from, by their names in the file, the first being the main one. */
  backends: Map<string, Plugin | undefined>;
}

/** The Python agent's config has two names for this plugin, and a file that names one allows both. */
const DEFAULT_NAMES = [DEFAULT_BACKEND, 'waldur-identity-bridge'];

const blockSchema = loginSchema.extend({
  ...brokerSchema.shape,
  ...groupSchema.shape,
  waldur_offering_uuid: setting.uuid.optional(),
});

export async function readBlock(
  tree: Map<string, Tree>,
  problems: Problems,
  reader: SettingsReader,
): Promise<Block | undefined> {
  const isWanted = (key: string) => key !== 'backend_settings' && isLocalKey(key, problems);
  const values = reader.readKeys(tree, isWanted, offeringSchema, problems);
  const settings = validate(blockSchema, values, problems);
  checkCredentials(values, tree, problems);
  checkSelection(values, problems);
  const backends = await loadBackends(values, problems);
  if (!settings || problems.hasErrors()) return undefined;

  const {
    waldur_offering_uuid: offering,
    waldur_service_provider_uuid: provider = '',
    waldur_offering_backend_id: backend_id,
    waldur_offering_backend_id_startswith: backend_id_startswith = '',
  } = settings;
  const query = backend_id ? { backend_id } : { backend_id_startswith };
  return {
    tree,
    values,
    source: sourceOf(settings),
    selector: offering ? { offering } : { provider, query },
    backends,
  };
}

function isLocalKey(key: string, problems: Problems): boolean {
  const known = Object.keys(offeringSchema.shape);
  if (known.includes(key)) return true;
  if (key.startsWith('x-')) return false;
  const guess = nearest(key, known);
  const message = `is not a known key. ${guess ? `Did you mean ${guess}?` : 'Remove it.'}`;
  problems.at(firstWordOf(key)).error(message, problems.at(key).line());
  return false;
}

function checkSelection(values: Record<string, unknown>, problems: Problems): void {
  const [provider = '', ...selectors] = GROUP_KEYS;
  const given = GROUP_KEYS.filter((key) => values[key]);
  if (values.waldur_offering_uuid) {
    for (const key of given)
      problems.at(key).error('is set as well as waldur_offering_uuid. Keep one.');
  } else if (!values[provider]) {
    const message = `is missing or empty. Set it, or ${provider} for a group of offerings.`;
    problems.at('waldur_offering_uuid').error(message);
  } else if (given.length !== 2) {
    problems.at(provider).error(`needs exactly one of ${selectors.join(' and ')}.`);
  }
}

/** Only the file decides which plugins are loaded, so this is done before A is asked. */
async function loadBackends(values: Record<string, unknown>, problems: Problems) {
  const backends = new Map<string, Plugin | undefined>();
  for (const key of NAMING_KEYS) {
    const name = values[key];
    const isForUsernames = key === 'username_management_backend';
    if (isForUsernames && backends.size === 0)
      backends.set(DEFAULT_BACKEND, await loadPlugin(DEFAULT_BACKEND));
    if (typeof name !== 'string' || backends.has(name)) continue;
    if (isForUsernames && name.toLowerCase() === 'base') continue;
    // As in a local offering, a username backend that does not load only gets a warning, later.
    const reported = isForUsernames ? problems.fork() : problems;
    backends.set(name, await pluginAt(reported.at(key), name, 'error'));
  }
  const [, usual] =
    [...backends].find(([name]) => DEFAULT_NAMES.includes(name.toLowerCase())) ?? [];
  if (usual) for (const name of DEFAULT_NAMES) backends.set(name, usual);
  return backends;
}
