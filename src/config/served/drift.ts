/** Finds where an offering's settings in the file differ from those that A would serve. */
import { isRecord } from '../../waldur/values.js';
import type { Offering } from '../offering.js';
import { BACKEND_KEYS, NAMING_KEYS } from '../plugins.js';
import type { ComponentSettings } from '../schema.js';
import { shapeOf, type Shape } from '../shape.js';
import type { ServedReply } from './fetcher.js';
import { childOf, holdsSecret, isSame, isSecret, isUnset } from './values.js';

interface Difference {
  key: string;
  reason: string;
}

/** Each with the value that it has when it is left out. */
const COMPONENT_FIELDS = [
  ['accounting_type', undefined],
  ['unit_factor', 1],
  ['unit_factor_reporting', 1],
  ['limit', undefined],
] as const;

export function differencesOf(offering: Offering, reply: ServedReply): Difference[] {
  const { settings, plugins } = offering;
  const served = reply.offering;
  const backends = NAMING_KEYS.flatMap((key) => {
    const usual = key === 'username_management_backend' ? 'base' : undefined;
    const [ours, theirs] = [settings[key], served[key]].map((name) =>
      typeof name === 'string' && name ? name.toLowerCase() : usual,
    );
    return compare(key, ours, theirs);
  });
  // Where nobody has chosen a backend on A, it serves its default one's settings, which say nothing about ours.
  const sharesBackend = BACKEND_KEYS.some((key) =>
    [...plugins.keys()].some((name) => name.toLowerCase() === String(served[key]).toLowerCase()),
  );

  const components = Object.entries(settings.backend_components).flatMap(([type, ours]) =>
    componentDifferences(type, ours, childOf(served.backend_components, type), sharesBackend),
  );

  const listed = reply.secrets?.map(({ field }) => field) ?? [];
  const keys = [...plugins.values()].flatMap(({ plugin, given }) =>
    Object.entries(shapeOf(plugin.settings).properties ?? {}).flatMap(([key, shape]) => {
      const theirs = childOf(served.backend_settings, key);
      if (isUnset(theirs) && plugin.storableSettings?.includes(key) === false) return [];
      return differingKeys(shape, childOf(given, key), theirs, ['backend_settings', key]);
    }),
  );
  // A setting may be a secret that nobody declared, so its values stay out of the log.
  const backendSettings = [...new Set(sharesBackend ? keys : [])]
    .filter((key) => !listed.includes(key))
    .map((key) => ({ key, reason: `${key} has another value on A.` }));
  return [...backends, ...components, ...backendSettings];
}

function compare(key: string, ours: unknown, theirs: unknown): Difference[] {
  const spell = (value: unknown) => (isUnset(value) ? 'not set' : JSON.stringify(value));
  if (isSame(ours, theirs)) return [];
  return [{ key, reason: `${key} is ${spell(ours)} in the file, and ${spell(theirs)} on A.` }];
}

function componentDifferences(
  type: string,
  ours: ComponentSettings,
  theirs: unknown,
  withTargets: boolean,
): Difference[] {
  const key = `backend_components.${type}`;
  if (!isRecord(theirs)) return [{ key, reason: `${key} is not a component of A's offering.` }];
  const fields = COMPONENT_FIELDS.flatMap(([name, usual]) =>
    compare(`${key}.${name}`, ours[name] ?? usual, theirs[name] ?? usual),
  );
  if (!withTargets) return fields;
  const [mine, served] = [ours, theirs].map(({ target_components: targets }) =>
    factorsOf(type, targets),
  );
  return [...fields, ...compare(`${key}.target_components`, mine, served)];
}

/** A component with no targets passes through under its own name. */
function factorsOf(type: string, targets: unknown): Record<string, unknown> {
  if (!isRecord(targets) || isUnset(targets)) return { [type]: 1 };
  return Object.fromEntries(
    Object.entries(targets).map(([name, target]) => [name, childOf(target, 'factor') ?? 1]),
  );
}

function differingKeys(shape: Shape, ours: unknown, theirs: unknown, keys: string[]): string[] {
  // A file is a matter for this host alone.
  if (shape.inert ?? shape.file ?? isSecret(keys.at(-1), shape)) return [];
  if (shape.properties) {
    return Object.entries(shape.properties).flatMap(([key, child]) =>
      differingKeys(child, childOf(ours, key), childOf(theirs, key), [...keys, key]),
    );
  }
  const [mine, served] = [ours, theirs].map((value) => (isUnset(value) ? shape.default : value));
  return holdsSecret(shape) || isSame(mine, served) ? [] : [keys.join('.')];
}
