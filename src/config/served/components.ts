/** Lays the components that A serves under those that the file pins. */
import { isRecord } from '../../waldur/values.js';
import { componentSchema } from '../schema.js';
import { childShape, shapeOf } from '../shape.js';
import type { Tree } from '../yaml-tree.js';
import { literalTree, type Overlay } from './overlay.js';
import { isSame, isUnset } from './values.js';

export function pinComponents(local: Tree | undefined, served: unknown, overlay: Overlay): Tree {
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
