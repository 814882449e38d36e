import { collectDefaultMetrics, Counter, Gauge, Histogram, Registry } from 'prom-client';
import { COUNTERS, GAUGES, HISTOGRAMS, type Metrics } from './metrics.js';

type Labels = Record<string, string>;
type Definitions = Record<string, readonly [string, readonly string[]]>;

const BUCKETS = [0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, 30, 60];

export function createPrometheusMetrics(): Metrics & { registry: Registry } {
  const registry = new Registry();
  collectDefaultMetrics({ register: registry });

  function define<Metric>(
    definitions: Definitions,
    make: (
      config: { name: string; help: string; labelNames: readonly string[]; registers: Registry[] },
      key: string,
    ) => Metric,
  ) {
    const entries = Object.entries(definitions).map(
      ([key, [help, labelNames]]) =>
        [
          key,
          make({ name: `waldur_site_agent_${key}`, help, labelNames, registers: [registry] }, key),
        ] as const,
    );
    return new Map(entries);
  }

  let watched: { name: string; labels: Labels; read: () => number }[] = [];
  const counters = define(COUNTERS, (config) => new Counter(config));
  const histograms = define(HISTOGRAMS, (config) => new Histogram({ ...config, buckets: BUCKETS }));
  define(GAUGES, (config, key) => {
    function collect(this: Gauge) {
      // A gauge would keep the last value of a series that is no longer watched.
      this.reset();
      // One without labels is reset to 0, which would be shown although nothing said so.
      if (config.labelNames.length === 0) this.remove();
      for (const { name, labels, read } of watched) if (name === key) this.set(labels, read());
    }
    return new Gauge({ ...config, collect });
  });

  return {
    registry,
    count: (name, labels: Labels, amount = 1) => counters.get(name)?.inc(labels, amount),
    watch: (name, labels: Labels, read) => void watched.push({ name, labels, read }),
    unwatch: (read) => void (watched = watched.filter((each) => each.read !== read)),
    observe: (name, labels: Labels, value) => histograms.get(name)?.observe(labels, value),
  };
}
