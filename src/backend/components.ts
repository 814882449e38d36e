import { isDeepStrictEqual } from 'node:util';
import type { Decimal } from 'decimal.js';
import { groupBy } from '../runtime/collections.js';
import { Exact, roundUsage } from './amounts.js';
import type { Limits } from './model.js';
import type { Amounts } from './usage.js';

/** For each component type on A, its component types on the backend and their factors. */
export type Factors = Record<string, Record<string, number>>;

export const COMBINATIONS = ['largest', 'sum'] as const;

/** For each fan-out, how the usage of its shares makes one figure. One that is not named is a sum. */
export type Combining = Record<string, (typeof COMBINATIONS)[number]>;

type Readings = [target: string, value: string][];

/** One of A's components, as it goes into one of the backend's. */
interface Part {
  source: string;
  factor: number;
}

export type Conversion = { limits: Limits } | { problem: string };

/** Converts amounts between A's components and a backend's, in exact decimals. */
export class ComponentMap {
  readonly #factors: Map<string, Record<string, number>>;

  constructor(
    factors: Factors,
    readonly combining: Combining = {},
  ) {
    this.#factors = new Map(Object.entries(factors));
  }

  /** In the form that is stored with a resource. */
  get factors(): Factors {
    const sources = [...this.#factors.keys()];
    return Object.fromEntries(
      sources.map((each) => [each, Object.fromEntries(this.targetsOf(each))]),
    );
  }

  /** Naming a component that passes through changes nothing. */
  convertsLike(other: ComponentMap): boolean {
    const targets = (map: ComponentMap, source: string) => new Map(map.targetsOf(source));
    return (
      [...this.#factors.keys(), ...other.#factors.keys()].every((source) =>
        isDeepStrictEqual(targets(this, source), targets(other, source)),
      ) && this.fanOuts().every((source) => this.addsUp(source) === other.addsUp(source))
    );
  }

  /** Each component of A's that maps to several of the backend's. */
  fanOuts(): string[] {
    return [...this.#factors.keys()].filter((source) => this.targetsOf(source).length > 1);
  }

  /** Whether the usage of a fan-out is the sum of its shares, and not the largest of them. */
  addsUp(source: string): boolean {
    return this.combining[source] !== 'largest';
  }

  /** A component with no mapping keeps its name and its amount. */
  targetsOf(source: string): [target: string, factor: number][] {
    const targets = Object.entries(this.#factors.get(source) ?? {});
    return targets.length > 0 ? targets : [[source, 1]];
  }

  /** Whether some configured component of A's maps or passes through to this one of the backend's. */
  isMapped(target: string): boolean {
    return this.#byTarget(this.#factors.keys()).has(target);
  }

  /** What each of the backend's components is made of, out of these of A's. */
  #byTarget(sources: Iterable<string>): Map<string, Part[]> {
    const parts = [...sources].flatMap((source) =>
      this.targetsOf(source).map(([target, factor]) => ({ source, target, factor })),
    );
    return groupBy(parts, ({ target }) => target);
  }

  /** Each component of the backend's that several of A's map to, and which those are. */
  fanIns(): [target: string, sources: string[]][] {
    return [...this.#byTarget(this.#factors.keys())]
      .filter(([, group]) => group.length > 1)
      .map(([target, group]) => [target, group.map(({ source }) => source)]);
  }

  /**
   * Each of `sources` is the largest of value ÷ factor, or their sum, rounded at the end. One with no
   * reading is left out. For one user's readings, give the resource's as `whole`: the user's figure
   * then comes from the component that made the total.
   */
  usageToSource(readings: Readings, sources: string[], whole = readings): Amounts {
    const amounts = sources.flatMap((source) => {
      // An unconfigured component would pass through by name. If a mapping reads that name too, the
      // same usage would be billed twice.
      if (!this.#factors.has(source) && this.isMapped(source)) return [];
      const shares = this.#sharesOf(source, readings);
      if (shares.size === 0) return [];
      const amount = this.addsUp(source)
        ? Exact.sum(...shares.values())
        : shares.get(largestOf(whole === readings ? shares : this.#sharesOf(source, whole)) ?? '');
      return [[source, roundUsage(amount ?? 0).toFixed(2)] as const];
    });
    return Object.fromEntries(amounts);
  }

  /** In A's units, by each of the backend's components that has a reading. */
  #sharesOf(source: string, readings: Readings): Map<string, Decimal> {
    const shares = new Map<string, Decimal>();
    for (const [target, factor] of this.targetsOf(source)) {
      const values = readings.filter(([type]) => type === target).map(([, value]) => value);
      if (values.length > 0) shares.set(target, Exact.sum(...values).div(factor));
    }
    return shares;
  }

  /** Whether the backend's limits are A's, as this agent or the Python agent converts them. */
  limitsAgree(onTarget: Limits, onSource: Limits): boolean {
    return [...this.#byTarget(Object.keys(onSource)).keys()].every((target) => {
      // The Python agent leaves out of a create order any component that its config does not name.
      const found = onTarget[target] ?? (this.isMapped(target) ? 0 : undefined);
      return found === undefined || this.#convertsTo(onSource, target, found);
    });
  }

  /**
   * A's limits as the backend's imply them. Limits are not usage: those that convert to the
   * backend's stay, and a fan-out comes back only if all its shares agree. A fan-in cannot come back.
   */
  limitsToSource(
    onTarget: Limits,
    onSource: Limits,
    types: string[],
  ): { limits: Limits; irreversible: string[] } {
    const sources = [...new Set([...Object.keys(onSource), ...types])];
    const isShared = (target: string) => (this.#byTarget(sources).get(target) ?? []).length > 1;

    const limits = { ...onSource };
    const irreversible: string[] = [];
    for (const source of sources) {
      const targets = this.targetsOf(source);
      if (targets.every(([target]) => onTarget[target] === undefined)) continue;
      const shares = targets.map(([type, factor]) => ({
        type,
        factor,
        value: onTarget[type] ?? 0,
      }));
      if (shares.every(({ type, value }) => this.#convertsTo(onSource, type, value))) continue;
      const agreed = shares.some(({ type }) => isShared(type)) ? undefined : agreedLimit(shares);
      if (agreed === undefined) irreversible.push(source);
      else limits[source] = agreed;
    }
    return { limits, irreversible };
  }

  #convertsTo(onSource: Limits, target: string, value: number): boolean {
    const parts = this.#byTarget(Object.keys(onSource)).get(target) ?? [];
    // The Python agent multiplies in floating point, and so sometimes orders one unit less.
    const inexact = parts.reduce(
      (sum, part) => sum + (onSource[part.source] ?? 0) * part.factor,
      0,
    );
    return limitOf(parts, onSource).trunc().equals(value) || Math.trunc(inexact) === value;
  }

  /** Each limit is Σ value × factor, cut toward zero. */
  limitsToTarget(limits: Limits): Conversion {
    const converted: [string, number][] = [];
    for (const [target, parts] of this.#byTarget(Object.keys(limits))) {
      const sum = limitOf(parts, limits);
      const problem = problemWith(sum);
      if (problem) {
        const ordered = parts.map(({ source }) => `${source} = ${String(limits[source])}`);
        const conversion = `${ordered.join(' and ')} converts to ${target} = ${sum.toFixed()}`;
        return { problem: `${conversion}, ${problem}` };
      }
      converted.push([target, sum.trunc().toNumber()]);
    }
    return { limits: Object.fromEntries(converted) };
  }
}

function limitOf(parts: Part[], limits: Limits): Decimal {
  return Exact.sum(0, ...parts.map(({ source, factor }) => Exact.mul(limits[source] ?? 0, factor)));
}

/** A tie goes by name, since Waldur does not keep the order of a stored mapping's keys. */
function largestOf(shares: Map<string, Decimal>): string | undefined {
  return [...shares].sort(([a, one], [b, other]) => other.cmp(one) || (a < b ? -1 : 1))[0]?.[0];
}

/** The limit that each share comes back as, or was cut from. Undefined if there is none. */
function agreedLimit(shares: { value: number; factor: number }[]): number | undefined {
  const back = shares.map(({ value, factor }) => Exact.div(value, factor));
  const fits = (limit: Decimal) =>
    shares.every(
      ({ value, factor }) =>
        Exact.div(value, factor).trunc().equals(limit) ||
        (value !== 0 && limit.times(factor).trunc().equals(value)),
    );
  if (back.some(problemWith)) return undefined;
  return back
    .map((share) => share.trunc())
    .find(fits)
    ?.toNumber();
}

function problemWith(sum: Decimal): string | undefined {
  if (!sum.isZero() && sum.trunc().isZero()) {
    return 'which would be cut to 0. Order a larger amount.';
  }
  if (sum.abs().greaterThan(Number.MAX_SAFE_INTEGER)) {
    return 'which is too large to send exactly. Order a smaller amount.';
  }
  return undefined;
}

/** Whether two sets of limits allow the same. One that is left out counts as 0. */
export function sameLimits(one: Limits, other: Limits): boolean {
  return Object.keys({ ...one, ...other }).every((type) => (one[type] ?? 0) === (other[type] ?? 0));
}
