/** Joins the file's block and A's reply into one offering, which is then read like a local one. */
import { isRecord } from '../../waldur/values.js';
import { brokerSchema, brokerUrlOf, GROUP_KEYS, loginSchema } from '../offering.js';
import { NAMING_KEYS } from '../plugins.js';
import type { Problems } from '../problems.js';
import type { Environment } from '../scalars.js';
import { componentSchema, offeringSchema } from '../schema.js';
import { childShape, shapeOf } from '../shape.js';
import type { Tree } from '../yaml.js';
import type { Block } from './block.js';
import type { Served } from './fetcher.js';
import { literalTree, Overlay, type Claim } from './overlay.js';
import { childOf, isSame, isUnset } from './values.js';

/**
 * The keys of an offering that A sets, unless the file pins them. Everything is the file's unless it
 * is listed here or in a plugin's `servedSettings`, so a key that is added later is out of A's reach.
 */
const SERVED_KEYS = [
  'stomp_enabled',
  'stomp_membership_sync_enabled',
  'username_reconciliation_enabled',
  'omit_anomalous_usage_components',
  'resource_import_enabled',
  'preserve_unmanaged_backend_users',
];

/**
 * A component's name reaches every backend, which may make a path or a command of it. This is
 * Waldur's own alphabet for them, with a single dot allowed, and starting with no "-" or "/".
 */
const COMPONENT_NAME = /^\w(?:[\w:/-]|\.(?!\.))*$/;

/** What Waldur serves where no backend is chosen, whichever plugins an agent has. */
const UNCHOSEN = 'slurm';

const CONNECTION_KEYS = [
  ...Object.keys(loginSchema.shape),
  ...GROUP_KEYS,
  'waldur_offering_uuid',
  'configuration_source',
];
const BROKER_KEYS = Object.keys(brokerSchema.shape);

export function mergeOffering(
  block: Block,
  served: Served,
  problems: Problems,
  environment: Environment,
): Map<string, Tree> {
  const { selector } = block;
  const overlay = new Overlay(problems, environment);
  const tree = new Map(block.tree);
  for (const key of GROUP_KEYS) tree.delete(key);
  if ('provider' in selector) tree.set('waldur_offering_uuid', literalTree(served.uuid));
  if ('provider' in selector || !block.values.name) tree.set('name', literalTree(served.name));

  const isBrokerPinned = servesPinnedBroker(block, served);
  for (const [key, value] of Object.entries(served.offering)) {
    const shape = childShape(shapeOf(offeringSchema), key);
    if (!shape || isUnset(value) || key === 'name') continue;
    let merged: Tree | undefined;
    if (CONNECTION_KEYS.includes(key)) {
      const message = 'was served by A, and is ignored, as only this file says how to reach A.';
      problems.at(key).warn(message);
    } else if (NAMING_KEYS.some((each) => each === key)) {
      merged = chooseBackend(block, key, value, overlay);
    } else if (key === 'backend_settings') {
      merged = mergeSettings(block, value, overlay);
    } else if (key === 'backend_components') {
      merged = pinComponents(tree.get(key), componentsOf(value, problems), overlay);
    } else if (!(isBrokerPinned && BROKER_KEYS.includes(key))) {
      const claim = { shape, served: SERVED_KEYS.includes(key) ? [''] : [], usual: shape.default };
      merged = overlay.merge(tree.get(key), value, [claim], [key]);
    }
    if (merged) tree.set(key, merged);
  }
  if (!block.values.backend_type)
    tree.set('backend_type', literalTree([...block.backends.keys()][0]));
  checkSecrets(block, served, overlay);
  return tree;
}

/** A may spell out the address that the file implies, such as the API's own host with port 443. */
function servesPinnedBroker({ values, source }: Block, { offering }: Served): boolean {
  const given = Object.entries(offering).filter(([, value]) => !isUnset(value));
  const [ours, theirs] = [values, { ...values, ...Object.fromEntries(given) }].map((keys) => {
    const { data } = brokerSchema.safeParse(keys);
    return data && brokerUrlOf({ ...data, waldur_api_url: source.baseUrl });
  });
  return ours !== undefined && ours === theirs;
}

/** Yields one of the file's own names for a backend, and never A's text. */
function chooseBackend(block: Block, key: string, served: unknown, overlay: Overlay) {
  const isMeant = (name: unknown) =>
    typeof name === 'string' &&
    typeof served === 'string' &&
    name.toLowerCase() === served.trim().toLowerCase();
  // The type turns nothing on, so it only has to be one of the file's backends.
  const pinned = key === 'backend_type' ? undefined : block.values[key];
  const offered = [...block.backends.keys()];
  if (key === 'username_management_backend') offered.push('base');
  const chosen = (pinned ? [pinned] : offered).find(isMeant);
  if (chosen) return key === 'backend_type' ? undefined : literalTree(chosen);
  const hint = isMeant(UNCHOSEN) ? `A also serves ${UNCHOSEN} if no backend is chosen there.` : '';
  overlay.refuse([key], served, Boolean(block.values[key]), hint);
  return undefined;
}

function claimsOf({ backends }: Block): Claim[] {
  return [...backends.values()].flatMap((plugin) => {
    if (!plugin) return [];
    const { properties = {} } = shapeOf(plugin.settings);
    return { shape: { properties }, served: plugin.servedSettings ?? [] };
  });
}

function mergeSettings(block: Block, served: unknown, overlay: Overlay) {
  const key = 'backend_settings';
  if (isRecord(served)) return overlay.merge(block.tree.get(key), served, claimsOf(block), [key]);
  overlay.problems.at(key).error('must be a mapping of keys to values. Correct it on A.');
  return undefined;
}

/** Leaves out the fields that only other backends know. */
function componentsOf(served: unknown, problems: Problems): unknown {
  if (!isRecord(served)) return served;
  const components = Object.entries(served).map(([type, fields]) => {
    const targets = childOf(fields, 'target_components');
    const names = [type, ...(isRecord(targets) ? Object.keys(targets) : [])];
    if (!names.every((name) => COMPONENT_NAME.test(name))) {
      const message =
        'has a name or a target that is not a plain word. On A, use only letters, digits and _ - : / . in them, and start with a letter or a digit.';
      problems.at('backend_components', type).error(message);
    }
    if (!isRecord(fields)) return [type, fields] as const;
    const known = Object.entries(fields).filter(([key]) =>
      Object.hasOwn(componentSchema.shape, key),
    );
    return [type, Object.fromEntries(known)] as const;
  });
  return Object.fromEntries(components);
}

/** Lays the components that A serves under those that the file pins. */
function pinComponents(local: Tree | undefined, served: unknown, overlay: Overlay): Tree {
  if (!(local instanceof Map) || !isRecord(served)) return literalTree(served);
  const shape = shapeOf(componentSchema);
  const pinOf = (type: string, key: string) => {
    const component = local.get(type);
    const tree = component instanceof Map ? component.get(key) : undefined;
    const value = tree && overlay.valueOf(tree, childShape(shape, key) ?? {});
    // A target without a factor has the factor 1, so its name alone is a pin.
    return (tree instanceof Map ? tree.size === 0 : isUnset(value)) ? undefined : value;
  };
  // One component's `target_components` turns off the `unit_factor` of all.
  const pinsUnitFactor = [...local.keys()].some((type) => pinOf(type, 'unit_factor') !== undefined);

  const merged = new Map(local);
  for (const [type, fields] of Object.entries(served)) {
    const own = local.get(type);
    const component = new Map(own instanceof Map ? own : []);
    for (const [key, value] of Object.entries(isRecord(fields) ? fields : {})) {
      const pin = pinOf(type, key);
      const isFree = pin === undefined && !(key === 'target_components' && pinsUnitFactor);
      // A spells out defaults, so a default that it serves is not a choice of its own.
      const usual = childShape(shape, key)?.default;
      if (isFree) component.set(key, literalTree(value));
      else if (!isSame(value, withFactors(key, pin)) && !isUnset(value) && !isSame(value, usual))
        overlay.refuse(['backend_components', type, key], value, pin !== undefined);
    }
    merged.set(type, isRecord(fields) || own ? component : literalTree(fields));
  }
  return merged;
}

function withFactors(key: string, pin: unknown): unknown {
  if (key !== 'target_components') return pin;
  return componentSchema.shape[key].safeParse(pin).data ?? pin;
}

/** A lists the secrets that its settings need. Those that none of our plugins reads are not asked for. */
function checkSecrets(block: Block, served: Served, overlay: Overlay): void {
  const local = overlay.valueOf(block.tree, {});
  const claims = claimsOf(block);
  for (const { field, requirement } of served.secrets ?? []) {
    const keys = field.split('.');
    const [root, first = ''] = keys;
    const isRead = claims.some(({ shape }) => childShape(shape, first));
    if (root !== 'backend_settings' || !isRead || /\*|\[]/.test(field)) continue;
    const [parents, key = ''] = [keys.slice(0, -1), keys.at(-1)];
    const isNeeded =
      requirement === 'required' ||
      (requirement === 'required_with_parent' &&
        isRecord(parents.reduce(childOf, served.offering)));
    const parent = parents.reduce(childOf, local);
    if (isNeeded && isUnset(childOf(parent, key)) && isUnset(childOf(parent, `${key}_file`))) {
      const message = 'is missing or empty. A holds no secrets, so set it in this file.';
      overlay.problems.at(...keys).error(message);
    }
  }
}
