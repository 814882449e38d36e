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

  const watched: { name: string; labels: Labels; read: () => number }[] = [];
  const counters = define(COUNTERS, (config) => new Counter(config));
  const histograms = define(HISTOGRAMS, (config) => new Histogram({ ...config, buckets: BUCKETS }));
  define(GAUGES, (config, key) => {
    function collect(this: Gauge) {
      for (const { name, labels, read } of watched) if (name === key) this.set(labels, read());
    }
    return new Gauge({ ...config, collect });
  });

  return {
    registry,
    count: (name, labels: Labels, amount = 1) => counters.get(name)?.inc(labels, amount),
    watch: (name, labels: Labels, read) => void watched.push({ name, labels, read }),
    observe: (name, labels: Labels, value) => histograms.get(name)?.observe(labels, value),
  };
}
