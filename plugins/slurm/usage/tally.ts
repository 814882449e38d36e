// Exact sums of TRES-seconds. Each list of counts is in the order of the TRES that are read.
import { detached } from './runs.js';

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
  readonly #sums: Sum[] = [];

  add(counts: number[], seconds: number): void {
    counts.forEach((count, index) => (this.#sums[index] ??= new Sum()).add(count, seconds));
  }

  at(index: number): bigint {
    return this.#sums[index]?.value ?? 0n;
  }
}

/** What a run is billed for, and what it held. */
export interface Charge {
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
  /** Set if a purge has left it unknown for how long some job ran in the month. */
  isLowerBound = false;
  /** Why the sums are not to be used. */
  fault: string | undefined;

  add({ login, billed, held }: Charge, seconds: number): void {
    this.hasJobs = true;
    this.billed.add(billed, seconds);
    this.held.add(held, seconds);
    if (login === '') return;
    if (!this.byLogin.has(login)) this.byLogin.set(detached(login), new Sums());
    this.byLogin.get(login)?.add(billed, seconds);
  }
}
