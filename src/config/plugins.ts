/** Loads the backends that an offering names, and checks `backend_settings` against each. */
import path from 'node:path';
import { loadPlugin } from '../backend/loading.js';
import type { Plugin } from '../backend/plugin.js';
import { messageOf } from '../runtime/errors.js';
import { isRecord } from '../waldur/values.js';
import type { Problems } from './problems.js';
import { misplaced, type SettingsReader } from './reader.js';
import { placeOf, shapeOf, validate, type Shape } from './shape.js';
import { Leaf, type Tree } from './yaml.js';

export interface ConfiguredPlugin {
  plugin: Plugin;
  settings: Record<string, unknown>;
  /** The settings as they were given, before the plugin's schema filled in and converted them. */
  given: unknown;
}

export const BACKEND_KEYS = [
  'order_processing_backend',
  'reporting_backend',
  'membership_sync_backend',
] as const;

export const NAMING_KEYS = [
  'backend_type',
  ...BACKEND_KEYS,
  'username_management_backend',
] as const;

/** By backend name. One that cannot be loaded is undefined, and has been reported. */
type NamedPlugins = Map<string, Plugin | undefined>;

/** The backend that a key names. Undefined if it does not load, which is reported at that key. */
export async function pluginAt(
  key: Problems,
  name: string,
  report: 'error' | 'warn',
  verdict = 'cannot be used',
): Promise<Plugin | undefined> {
  try {
    return await loadPlugin(name, path.dirname(key.file));
  } catch (error) {
    key[report](`${verdict}. ${messageOf(error)}`);
    return undefined;
  }
}

/** `tree` is the offering's `backend_settings`. */
export async function loadPlugins(
  raw: Record<string, unknown>,
  tree: Tree,
  problems: Problems,
): Promise<NamedPlugins> {
  const inUse = BACKEND_KEYS.filter((key) => raw[key]);
  const plugins: NamedPlugins = new Map();
  // An offering with no backend turned on needs no settings. Those that it has are still checked.
  const hasSettings = tree instanceof Map ? tree.size > 0 : !(tree instanceof Leaf);
  for (const key of inUse.length === 0 && hasSettings ? ['backend_type'] : inUse) {
    const name = raw[key];
    if (typeof name !== 'string' || plugins.has(name)) continue;
    const report = inUse.length > 0 ? 'error' : 'warn';
    plugins.set(name, await pluginAt(problems.at(key), name, report));
  }

  const key = 'username_management_backend';
  const usernames = raw[key];
  if (typeof usernames === 'string' && usernames.toLowerCase() !== 'base') {
    const plugin = await pluginAt(problems.at(key), usernames, 'warn', 'is ignored');
    if (plugin) plugins.set(usernames, plugin);
  }
  return plugins;
}

/** `keys` are those of an offering that it does not know itself. */
export function refuseStraySettings(
  plugins: NamedPlugins,
  keys: string[],
  problems: Problems,
): void {
  const shapes = [...plugins.values()].flatMap((plugin) =>
    plugin ? shapeOf(plugin.settings) : [],
  );
  for (const key of keys.filter((each) => shapes.some((shape) => placeOf(shape, each))))
    problems.at(key).error(misplaced('under backend_settings'));
}

/** An offering's plugins share `backend_settings`, so a key is unknown only if none of them knows it. */
export function configurePlugins(
  plugins: NamedPlugins,
  tree: Tree,
  problems: Problems,
  reader: SettingsReader,
) {
  const configured = new Map<string, ConfiguredPlugin>();
  const loaded = [...plugins].flatMap(([name, plugin]) => (plugin ? [{ name, plugin }] : []));
  if (loaded.length === 0 || loaded.length < plugins.size) return configured;
  const here = problems.at('backend_settings');
  const known = loaded.flatMap(({ plugin }) =>
    Object.entries(shapeOf(plugin.settings).properties ?? {}),
  );
  const shape: Shape = { type: 'object', properties: Object.fromEntries(known) };
  const values = reader.read(tree, shape, here);
  for (const { name, plugin } of loaded) {
    const own = isRecord(values)
      ? Object.fromEntries(Object.entries(values).filter(([key]) => key in plugin.settings.shape))
      : values;
    const settings = validate(plugin.settings, own, here);
    if (settings) configured.set(name, { plugin, settings, given: own });
  }
  return configured;
}
