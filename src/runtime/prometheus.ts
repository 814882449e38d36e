import { collectDefaultMetrics, Counter, Gauge, Histogram, Registry } from 'prom-client';
import { COUNTERS, GAUGES, HISTOGRAMS, type Metrics } from './metrics.js';

type Labels = Record<string, string>;

const BUCKETS = [0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, 30, 60];

export function createPrometheusMetrics(): Metrics & { registry: Registry } {
  const registry = new Registry();
  collectDefaultMetrics({ register: registry });

  const registers = [registry];
  const configsOf = (definitions: Record<string, readonly [string, readonly string[]]>) =>
    Object.entries(definitions).map(
      ([key, [help, labelNames]]) =>
        [key, { name: `waldur_site_agent_${key}`, help, labelNames, registers }] as const,
    );

  let watched: { name: string; labels: Labels; read: () => number }[] = [];
  const counters = new Map<string, Counter>();
  const histograms = new Map<string, Histogram>();
  for (const [key, config] of configsOf(COUNTERS)) counters.set(key, new Counter(config));
  for (const [key, config] of configsOf(HISTOGRAMS))
    histograms.set(key, new Histogram({ ...config, buckets: BUCKETS }));
  for (const [key, config] of configsOf(GAUGES)) {
    function collect(this: Gauge) {
      // A gauge would keep the last value of a series that is no longer watched.
      this.reset();
      // One without labels is reset to 0, which would be shown although nothing said so.
      if (config.labelNames.length === 0) this.remove();
      for (const { name, labels, read } of watched) if (name === key) this.set(labels, read());
    }
    new Gauge({ ...config, collect });
  }

  return {
    registry,
    count: (name, labels: Labels, amount = 1) => counters.get(name)?.inc(labels, amount),
    watch: (name, labels: Labels, read) => void watched.push({ name, labels, read }),
    unwatch: (read) => void (watched = watched.filter((each) => each.read !== read)),
    observe: (name, labels: Labels, value) => histograms.get(name)?.observe(labels, value),
  };
}
