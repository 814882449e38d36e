import type { Metrics } from './metrics.js';

/** These are 0 until a pass has ended, and until then the value from before the reload is truer. */
const TIMESTAMP = '_timestamp_seconds';

/**
 * The metrics of one reading of the config. Nothing of them shows until `publish`, so a config that
 * is refused leaves no series. Counters belong to the process, and go on across reloads.
 */
export class StagedMetrics implements Metrics {
  readonly #metrics: Metrics;
  #staged: (() => void)[] | undefined = [];
  /** By name and labels. */
  readonly #gauges = new Map<string, () => number>();
  #earlier = new Map<string, number>();
  #isWithdrawn = false;

  constructor(metrics: Metrics) {
    this.#metrics = metrics;
  }

  readonly count: Metrics['count'] = (name, labels, amount) =>
    this.#whenPublished(() => this.#metrics.count(name, labels, amount));

  readonly observe: Metrics['observe'] = (name, labels, value) =>
    this.#whenPublished(() => this.#metrics.observe(name, labels, value));

  readonly watch: Metrics['watch'] = (name, labels, read) =>
    this.#whenPublished(() => {
      if (this.#isWithdrawn) return;
      const series = JSON.stringify([name, labels]);
      const earlier = name.endsWith(TIMESTAMP) ? this.#earlier.get(series) : undefined;
      const shown = earlier === undefined ? read : () => Math.max(read(), earlier);
      // Two offerings of one name share a series, and the later one is shown.
      const replaced = this.#gauges.get(series);
      if (replaced) this.unwatch(replaced);
      this.#gauges.set(series, shown);
      this.#metrics.watch(name, labels, shown);
    });

  readonly unwatch: Metrics['unwatch'] = (read) => this.#metrics.unwatch(read);

  /** Shows these gauges in place of all those of `previous`. */
  publish(previous?: StagedMetrics): void {
    if (previous) this.#earlier = previous.#withdraw();
    const staged = this.#staged ?? [];
    this.#staged = undefined;
    for (const record of staged) record();
  }

  /** Returns the gauges' last values. */
  #withdraw(): Map<string, number> {
    this.#isWithdrawn = true;
    for (const read of this.#gauges.values()) this.unwatch(read);
    return new Map([...this.#gauges].map(([series, read]) => [series, read()]));
  }

  #whenPublished(record: () => void): void {
    if (this.#staged) this.#staged.push(record);
    else record();
  }
}
