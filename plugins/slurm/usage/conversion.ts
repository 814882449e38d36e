// From TRES-seconds to A's components.
import { Exact, type Amounts, type ResourceUsage } from 'waldur-site-agent/plugin';
import type { Cluster } from '../cluster.js';
import type { Sums, Tally } from './tally.js';

type Context = Pick<Cluster['context'], 'components' | 'componentTerms' | 'notices'>;

const SECONDS_PER_MINUTE = 60;
/** A job that asks for one CPU gets two on a core with two threads, which is no cause to warn. */
const USUAL_EXCESS = 2n;

export class Conversion {
  /** The TRES to count, in the order in which a tally must have them. */
  readonly tres: string[];
  readonly #context: Context;
  readonly #types: string[];

  /** A component that the config does not name may be somebody else's to report. */
  constructor(context: Context, types: string[]) {
    this.#context = context;
    this.#types = types.filter((type) => Object.hasOwn(context.componentTerms, type));
    this.tres = [...new Set(this.#types.flatMap((type) => this.#tresOf(type)))];
  }

  usageOf(tally: Tally): ResourceUsage {
    this.#warnOfDoubleCounts(tally);
    this.#warnOfUnbilled(tally);
    const users = [...tally.byLogin].map(([login, sums]) => [login, this.#amounts(sums)] as const);
    return { totals: this.#amounts(tally.billed), users: new Map(users) };
  }

  #amounts(sums: Sums): Amounts {
    const minutes = this.tres.map((name, index): [string, string] => [
      name,
      Exact.div(sums.at(index).toString(), SECONDS_PER_MINUTE).toFixed(),
    ]);
    return this.#context.components.usageToSource(minutes, this.#types);
  }

  #tresOf(type: string): string[] {
    return this.#context.components.targetsOf(type).map(([name]) => name);
  }

  #warnOfDoubleCounts({ billed }: Tally): void {
    for (const type of this.#types) {
      if (!this.#context.components.addsUp(type)) continue;
      const names = this.#tresOf(type);
      if (names.filter((name) => billed.at(this.tres.indexOf(name)) > 0n).length < 2) continue;
      this.#context.notices.warnOnce(
        'Usage of a component is the sum of several TRES',
        `"${type}" maps to ${names.join(' and ')}, so a job that uses one unit's worth of each is billed for each.`,
        'To bill a job once, map the component to one TRES, such as billing with TRESBillingWeights.',
      );
    }
  }

  #warnOfUnbilled({ billed, held }: Tally): void {
    for (const [index, name] of this.tres.entries()) {
      if (held.at(index) <= USUAL_EXCESS * billed.at(index)) continue;
      this.#context.notices.warnOnce(
        'Jobs held much more than they are billed for',
        `A resource's jobs held more than twice the ${name} that they asked for, as they do with --exclusive.`,
        'To bill what jobs hold, set usage_tres_source to allocated. That raises the figures of every month that is still reported.',
      );
    }
  }
}
