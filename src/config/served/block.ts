/** Reads the file's part of an offering with `configuration_source: waldur`, before any request. */
import path from 'node:path';
import { DEFAULT_BACKEND, loadPlugin } from '../../backend/loading.js';
import type { Plugin } from '../../backend/plugin.js';
import { messageOf } from '../../runtime/errors.js';
import { nearest } from '../../runtime/spelling.js';
import type { Connection } from '../../waldur/connection.js';
import { brokerSchema, checkCredentials, GROUP_KEYS, loginSchema, sourceOf } from '../offering.js';
import { NAMING_KEYS, type LoadContext } from '../plugins.js';
import type { Problems, Path } from '../problems.js';
import { offeringSchema } from '../schema.js';
import { setting } from '../settings.js';
import { shapeOf, validate } from '../shape.js';
import type { Tree } from '../yaml.js';
import type { Selector } from './fetcher.js';

export interface Block {
  at: Path;
  tree: Map<string, Tree>;
  /** The keys beside `backend_settings`, as the file gives them. */
  values: Record<string, unknown>;
  name: string | undefined;
  source: Connection;
  selector: Selector;
  /** The backends that A may choose from, by their names in the file, the first being the main one. */
  backends: Map<string, Plugin | undefined>;
}

/** The Python agent's config has two names for this plugin, and a file that names one allows both. */
const DEFAULT_NAMES = [DEFAULT_BACKEND, 'waldur-identity-bridge'];

const { shape: keys } = offeringSchema;

const blockSchema = loginSchema.extend({
  ...brokerSchema.shape,
  waldur_offering_uuid: setting.uuid.optional(),
  waldur_service_provider_uuid: keys.waldur_service_provider_uuid,
  waldur_offering_backend_id: keys.waldur_offering_backend_id,
  waldur_offering_backend_id_startswith: keys.waldur_offering_backend_id_startswith,
});

export async function readBlock(
  tree: Map<string, Tree>,
  at: Path,
  { reader, problems }: LoadContext,
): Promise<Block | undefined> {
  const own = new Map(
    [...tree].filter(([key]) => key !== 'backend_settings' && isLocalKey(key, at, problems)),
  );
  const values = reader.read(own, shapeOf(offeringSchema), at) as Record<string, unknown>;
  const settings = validate(blockSchema, values, at, problems);
  checkCredentials(values, own, at, problems);
  checkSelection(values, at, problems);
  const backends = await loadBackends(values, at, problems);
  if (!settings || problems.hasErrorsUnder(at)) return undefined;

  const {
    waldur_offering_uuid: offering,
    waldur_service_provider_uuid: provider = '',
    waldur_offering_backend_id: backend_id,
    waldur_offering_backend_id_startswith: backend_id_startswith = '',
  } = settings;
  const query = backend_id ? { backend_id } : { backend_id_startswith };
  return {
    at,
    tree,
    values,
    name: typeof values.name === 'string' ? values.name : undefined,
    source: sourceOf(settings),
    selector: offering ? { offering } : { provider, query },
    backends,
  };
}

function isLocalKey(key: string, at: Path, problems: Problems): boolean {
  if (Object.hasOwn(keys, key)) return true;
  if (key.startsWith('x-')) return false;
  const guess = nearest(key, Object.keys(keys));
  // A mistyped line may have put a token into the key, so the message shows only its first word.
  problems.error(
    [...at, key.replace(/[^\w-].*/s, '…')],
    `is not a known key. ${guess ? `Did you mean ${guess}?` : 'Remove it.'}`,
    problems.lineOf([...at, key]),
  );
  return false;
}

function checkSelection(values: Record<string, unknown>, at: Path, problems: Problems): void {
  const [provider, ...selectors] = GROUP_KEYS;
  const given = GROUP_KEYS.filter((key) => values[key]);
  if (values.waldur_offering_uuid) {
    for (const key of given)
      problems.error([...at, key], 'is set as well as waldur_offering_uuid. Keep one.');
  } else if (!values[provider]) {
    problems.error(
      [...at, 'waldur_offering_uuid'],
      `is missing or empty. Set it, or ${provider} for a group of offerings.`,
    );
  } else if (given.length !== 2) {
    problems.error([...at, provider], `needs exactly one of ${selectors.join(' and ')}.`);
  }
}

/** Only the file decides which plugins are loaded, so this is done before A is asked. */
async function loadBackends(values: Record<string, unknown>, at: Path, problems: Problems) {
  const backends = new Map<string, Plugin | undefined>();
  const folder = path.dirname(problems.file);
  for (const key of NAMING_KEYS) {
    const name = values[key];
    const isForUsernames = key === 'username_management_backend';
    if (isForUsernames && backends.size === 0)
      backends.set(DEFAULT_BACKEND, await loadPlugin(DEFAULT_BACKEND));
    if (typeof name !== 'string' || backends.has(name)) continue;
    if (isForUsernames && name.toLowerCase() === 'base') continue;
    try {
      backends.set(name, await loadPlugin(name, folder));
    } catch (error) {
      backends.set(name, undefined);
      // As in a local offering, a username backend that does not load only gets a warning, later.
      if (!isForUsernames) problems.error([...at, key], `cannot be used. ${messageOf(error)}`);
    }
  }
  const [, usual] =
    [...backends].find(([name]) => DEFAULT_NAMES.includes(name.toLowerCase())) ?? [];
  if (usual) for (const name of DEFAULT_NAMES) backends.set(name, usual);
  return backends;
}
