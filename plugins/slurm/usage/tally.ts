// Exact sums of TRES-seconds. Each list of counts is in the order of the TRES that are read.
import { Exact } from 'waldur-site-agent/plugin';
import type { FactorHistory } from '../memory.js';
import { detached } from './runs.js';

export interface Measure {
  source: 'requested' | 'allocated';
  appliesUsageFactor: boolean;
  /** The factors that the resource remembers, which slurmdbd's log may have lost. */
  usageFactors?: FactorHistory | undefined;
}

/** Adds in plain numbers for as long as those are exact, since each BigInt is an allocation. */
class Sum {
  #small = 0;
  #large = 0n;

  add(count: number, seconds: number): void {
    const sum = this.#small + count * seconds;
    if (sum <= Number.MAX_SAFE_INTEGER) this.#small = sum;
    else this.#large += BigInt(count) * BigInt(seconds);
  }

  get value(): bigint {
    return this.#large + BigInt(this.#small);
  }
}

export class Sums {
  /** By usage factor, so that each is multiplied only once. */
  readonly #sums = new Map<string, Sum[]>();

  add(counts: number[], seconds: number, factor = '1'): void {
    const sums = this.#sums.get(factor) ?? [];
    this.#sums.set(factor, sums);
    counts.forEach((count, index) => (sums[index] ??= new Sum()).add(count, seconds));
  }

  minutesAt(index: number) {
    const parts = [...this.#sums].map(([factor, sums]) =>
      Exact.mul((sums[index]?.value ?? 0n).toString(), factor),
    );
    return Exact.sum(0, ...parts).div(60);
  }
}

/** What a run is billed for, and what it held. */
interface Charge {
  login: string;
  billed: number[];
  held: number[];
}

/** One resource's month. */
export class Tally {
  readonly billed = new Sums();
  readonly held = new Sums();
  readonly byLogin = new Map<string, Sums>();
  hasJobs = false;
  /** Why the sums may be too low. */
  readonly doubts = new Set<'purge' | 'runaway' | 'open job' | 'new QoS' | 'lost factor'>();
  /** The jobs that the database has as running, and the controller does not. */
  readonly runaways: number[] = [];
  /** The accounts below the resource's own that have jobs in these sums. */
  readonly subAccounts = new Set<string>();
  /** Why the sums are not to be used. */
  fault: string | undefined;

  constructor(readonly measure: Measure) {}

  add({ login, billed, held }: Charge, seconds: number, factor?: string): void {
    this.hasJobs = true;
    this.billed.add(billed, seconds, factor);
    this.held.add(held, seconds, factor);
    if (login === '') return;
    if (!this.byLogin.has(login)) this.byLogin.set(detached(login), new Sums());
    this.byLogin.get(login)?.add(billed, seconds, factor);
  }
}
