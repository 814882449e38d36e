// From TRES-minutes to A's components.
import type { OwnUsage, ResourceUsage } from 'waldur-site-agent/plugin';
import type { Terms } from '../terms.js';
import type { Sums, Tally } from './tally.js';

/** A job that asks for one CPU gets two on a core with two threads, which is no cause to warn. */
const USUAL_EXCESS = 2;

/** One resource's. */
export class Conversion {
  /** The TRES that it needs. */
  readonly tres: string[];
  readonly #terms: Terms;
  readonly #types: string[];

  /** A component that the config does not name may be somebody else's to report. */
  constructor(terms: Terms, types: string[]) {
    this.#terms = terms;
    this.#types = types.filter((type) => Object.hasOwn(terms.componentTerms, type));
    this.tres = this.#types.flatMap((type) => terms.components.targetsOf(type).map(([n]) => n));
  }

  /** `counted` are the tally's TRES. */
  usageOf({ billed, byLogin }: Tally, counted: string[]): ResourceUsage {
    const minutes = (sums: Sums) =>
      counted.map((name, index): [string, string] => [name, sums.minutesAt(index).toFixed()]);
    const whole = minutes(billed);
    const amounts = (own: typeof whole) =>
      this.#terms.components.usageToSource(own, this.#types, whole);
    const users = [...byLogin].map(([login, sums]) => [login, amounts(minutes(sums))] as const);
    return { totals: amounts(whole), users: new Map(users) };
  }

  inOwnUnits({ billed }: Tally, counted: string[]): OwnUsage[] {
    return counted.map((type, index) => ({
      type,
      amount: billed.minutesAt(index).toFixed(2),
      unit: `${type === 'mem' ? 'MB' : type}-minutes`,
    }));
  }

  /** Those of its TRES of which the jobs held far more than they are billed for. */
  underbilled({ billed, held }: Tally, counted: string[]): string[] {
    return counted.filter(
      (name, index) =>
        this.tres.includes(name) &&
        held.minutesAt(index).gt(billed.minutesAt(index).times(USUAL_EXCESS)),
    );
  }
}
