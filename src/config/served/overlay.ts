/**
 * Lays values from A under those of the file. A value is taken only if every plugin that reads its
 * key lets A choose it. Any other is only compared with the file's, and reaches no plugin's code.
 */
import { isRecord } from '../../waldur/values.js';
import type { Problems } from '../problems.js';
import { escapeVariables, readScalar, type Environment } from '../scalars.js';
import { childShape, type Shape } from '../shape.js';
import { Leaf, treeOf, type Tree } from '../yaml.js';
import { childOf, holdsSecret, isPlainValue, isSame, isSecret, isUnset } from './values.js';

/** One plugin's view of a key. */
export interface Claim {
  shape: Shape;
  /** The dotted paths below the key that A may choose. An empty one is the key itself. */
  served: readonly string[];
  /** What the key is when the file leaves it out. */
  usual?: unknown;
}

export class Overlay {
  /** `problems` stands at the offering. */
  constructor(
    readonly problems: Problems,
    readonly environment: Environment,
  ) {}

  merge(
    local: Tree | undefined,
    served: unknown,
    claims: Claim[],
    keys: string[],
  ): Tree | undefined {
    const heeded = claims.filter(({ shape }) => !shape.inert);
    const [first] = heeded;
    if (!first) return local;
    const mine = local && this.valueOf(local, first.shape);
    const isFree = claims.every(
      ({ shape, served: paths }) =>
        (paths.includes('') || shape.stock === served) && isPlainValue(shape),
    );
    const isValue = (value: unknown) =>
      !isUnset(value) || (value === '' && first.shape.mayBeEmpty === true);
    if (isFree && isValue(served) && !isValue(mine)) return literalTree(served);
    if (isUnset(served)) return local;

    const key = keys.at(-1);
    const isMapping = isRecord(served) && (local instanceof Map || isUnset(mine));
    if (isMapping && !isFree && !heeded.some(({ shape }) => shape.secret))
      return this.#mergeMapping(local, served, heeded, keys);

    // Comparing a secret would let A's editor test a guess at it.
    if (!isFree && heeded.some(({ shape }) => isSecret(key, shape) || holdsSecret(shape))) {
      const message = 'was served by A, and is ignored, as a secret comes from this file alone.';
      this.problems.at(...keys).warn(message);
      return local;
    }
    // A spells out defaults, so a default that it serves is not a choice of its own.
    if (!isSame(served, mine) && !heeded.every(({ usual }) => isSame(served, usual)))
      this.refuse(keys, served, isValue(mine));
    return local;
  }

  /** Quotes only A's value. The file's stays out, since the log may be shipped to A. */
  refuse(keys: string[], served: unknown, isPinned: boolean, hint = ''): void {
    // The keys of a free-form mapping are A's text too.
    const words = keys.map((key) => (/^[\w-]+$/.test(key) ? key : JSON.stringify(key)));
    const line = `\`${words.at(-1) ?? ''}: ${spell(served)}\``;
    const place = keys.length > 1 ? `under ${words.slice(0, -1).join('.')}` : 'to this offering';
    const message = isPinned
      ? `differs from what A serves. Correct it on A, or if you trust A's value, write ${line} here.`
      : `is served by A, but only this file may set it. If you trust A's value, add ${line} ${place}.`;
    this.problems.at(...keys).error(`${message} ${hint}`.trim());
  }

  /** What the file says, with no file read and no problem reported. The reader does both later. */
  valueOf(tree: Tree, shape: Shape): unknown {
    if (Array.isArray(tree)) return tree.map((item) => this.valueOf(item, shape.items ?? {}));
    if (tree instanceof Leaf) {
      const reading = readScalar(tree, shape, this.environment);
      return 'value' in reading ? reading.value : tree.text;
    }
    return Object.fromEntries(
      [...tree].map(([key, child]) => [key, this.valueOf(child, childShape(shape, key) ?? {})]),
    );
  }

  #mergeMapping(
    local: Tree | undefined,
    served: Record<string, unknown>,
    claims: Claim[],
    keys: string[],
  ): Tree | undefined {
    const merged = new Map(local instanceof Map ? local : []);
    for (const [key, value] of Object.entries(served)) {
      const below = claims.flatMap((claim) => claimBelow(claim, key) ?? []);
      const child = this.merge(merged.get(key), value, below, [...keys, key]);
      if (child) merged.set(key, child);
    }
    return merged.size > 0 ? merged : local;
  }
}

function claimBelow({ shape: parent, served, usual }: Claim, key: string): Claim | undefined {
  const shape = childShape(parent, key);
  if (!shape) return undefined;
  const isDeclared = Object.hasOwn(parent.properties ?? {}, key);
  const paths = served.filter((path) => isDeclared && `${path}.`.startsWith(`${key}.`));
  return {
    shape,
    served: paths.map((path) => path.slice(key.length + 1)),
    usual: childOf(usual, key) ?? shape.default,
  };
}

/** Text from A stands for itself: no variable in it is expanded. */
export const literalTree = (value: unknown) => treeOf(value, true);

/** As YAML that is safe to paste into the file: on one line, with no variable and no login. */
function spell(value: unknown): string {
  return JSON.stringify(value, (key, each: unknown) => {
    if (isSecret(key, {})) return '<secret>';
    return typeof each === 'string'
      ? escapeVariables(each).replace(/\/\/[^/]*@/g, '//<login>@')
      : each;
  });
}
