/** Joins the file's block and A's reply into one offering, which is then read like a local one. */
import { isRecord } from '../../waldur/values.js';
import type { Findings } from '../findings.js';
import { brokerSchema, brokerUrlOf, GROUP_KEYS, loginSchema } from '../offering.js';
import type { Environment } from '../scalars.js';
import { componentSchema, offeringSchema } from '../schema.js';
import { childShape, shapeOf } from '../shape.js';
import type { Tree } from '../yaml-tree.js';
import type { Block } from './block.js';
import { pinComponents } from './components.js';
import type { Served } from './fetcher.js';
import { literalTree, Overlay, type Claim } from './overlay.js';
import { COMPONENT_NAME, NAMING_KEYS, SERVED_KEYS, servedSettingsOf } from './rules.js';
import { childOf, isUnset } from './values.js';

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
  findings: Findings,
  environment: Environment,
): Map<string, Tree> {
  const { at, selector } = block;
  const overlay = new Overlay(findings, environment, at);
  const tree = new Map(block.tree);
  for (const key of GROUP_KEYS) tree.delete(key);
  if ('provider' in selector) tree.set('waldur_offering_uuid', literalTree(served.uuid));
  if ('provider' in selector || !block.name) tree.set('name', literalTree(served.name));

  const isBrokerPinned = servesPinnedBroker(block, served);
  for (const [key, value] of Object.entries(served.offering)) {
    const shape = childShape(shapeOf(offeringSchema), key);
    if (!shape || isUnset(value) || key === 'name') continue;
    let merged: Tree | undefined;
    if (CONNECTION_KEYS.includes(key)) {
      const message = 'was served by A, and is ignored, as only this file says how to reach A.';
      findings.warn([...at, key], message);
    } else if (NAMING_KEYS.some((each) => each === key)) {
      merged = chooseBackend(block, key, value, overlay);
    } else if (key === 'backend_settings') {
      merged = mergeSettings(block, value, overlay, findings);
    } else if (key === 'backend_components') {
      merged = pinComponents(tree.get(key), componentsOf(value, block, findings), overlay);
    } else if (!(isBrokerPinned && BROKER_KEYS.includes(key))) {
      merged = overlay.merge(
        tree.get(key),
        value,
        [{ shape, served: SERVED_KEYS.includes(key) ? [''] : [], usual: shape.default }],
        [key],
      );
    }
    if (merged) tree.set(key, merged);
  }
  if (!block.values.backend_type)
    tree.set('backend_type', literalTree([...block.backends.keys()][0]));
  checkSecrets(block, served, overlay, findings);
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
  const hint = isMeant('slurm') ? 'A also serves slurm if no backend is chosen there.' : '';
  overlay.refuse([key], served, Boolean(block.values[key]), hint);
  return undefined;
}

function claimsOf({ backends }: Block): Claim[] {
  return [...backends].flatMap(([name, plugin]) => {
    if (!plugin) return [];
    const { properties = {} } = shapeOf(plugin.settings);
    return { shape: { properties }, served: servedSettingsOf(name, plugin) };
  });
}

function mergeSettings(block: Block, served: unknown, overlay: Overlay, findings: Findings) {
  const key = 'backend_settings';
  if (isRecord(served)) return overlay.merge(block.tree.get(key), served, claimsOf(block), [key]);
  findings.error([...block.at, key], 'must be a mapping of keys to values. Correct it on A.');
  return undefined;
}

/** Leaves out the fields that only other backends know. */
function componentsOf(served: unknown, { at }: Block, findings: Findings): unknown {
  if (!isRecord(served)) return served;
  const components = Object.entries(served).map(([type, fields]) => {
    const targets = childOf(fields, 'target_components');
    const names = [type, ...(isRecord(targets) ? Object.keys(targets) : [])];
    if (!names.every((name) => COMPONENT_NAME.test(name))) {
      findings.error(
        [...at, 'backend_components', type],
        'has a name or a target that is not a plain word. On A, use only letters, digits and _ - : / . in them, and start with a letter or a digit.',
      );
    }
    if (!isRecord(fields)) return [type, fields] as const;
    const known = Object.entries(fields).filter(([key]) =>
      Object.hasOwn(componentSchema.shape, key),
    );
    return [type, Object.fromEntries(known)] as const;
  });
  return Object.fromEntries(components);
}

/** A lists the secrets that its settings need. Those that none of our plugins reads are not asked for. */
function checkSecrets(block: Block, served: Served, overlay: Overlay, findings: Findings): void {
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
      findings.error([...block.at, ...keys], message);
    }
  }
}
