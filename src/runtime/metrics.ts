/** Every metric, without its `waldur_site_agent_` prefix. Label values come from the config or from fixed lists. */
export const COUNTERS = {
  orders_total: ['Orders, by what became of them.', ['offering', 'kind', 'outcome']],
  duplicate_orders_total: ['Second orders found on the backend for one order on A.', ['offering']],
  changes_total: ['Changes that were made.', ['offering', 'side', 'kind']],
  events_dropped_total: ['Messages that were malformed, unknown or oversized.', ['side']],
  requests_total: ['Requests to a Waldur, by class of status.', ['side', 'method', 'status']],
} as const;

export const GAUGES = {
  open_orders: ["Orders on A that are the provider's turn.", ['offering']],
  oldest_open_order_age_seconds: ['The age of the oldest of them, or 0.', ['offering']],
  pass_last_attempt_timestamp_seconds: ['When a pass last ended, or 0.', ['offering', 'pass']],
  pass_last_success_timestamp_seconds: ['When a pass last ended well, or 0.', ['offering', 'pass']],
  pass_consecutive_failures: ['Passes that have failed since then.', ['offering', 'pass']],
  pass_period_seconds: ['The time between passes.', ['offering', 'pass']],
  held_resources: ['Resources whose changes the brake holds.', ['offering', 'risk']],
  usage_gaps: [
    'Invoice items of past months that differ from the usage, and are not carried.',
    ['offering'],
  ],
  stalls: [
    'What keeps the work from moving: a number of orders, or else 1.',
    ['offering', 'cause'],
  ],
  active: [
    "1 while this process may handle the offering's orders, 0 while it may not.",
    ['offering'],
  ],
  queue_jobs: ['Jobs that are ready, running or waiting for a retry.', ['state']],
  event_link_up: ['1 while events come in, 0 while the agent polls instead.', ['offering', 'side']],
  config_last_reload_successful: [
    '0 while the last reload has left the old config in force, else 1.',
    [],
  ],
} as const;

export const HISTOGRAMS = {
  request_duration_seconds: ['The time from sending a request to the end of its reply.', ['side']],
} as const;

type Labels<Definition extends readonly [string, readonly string[]]> = Record<
  Definition[1][number],
  string
>;

export interface Metrics {
  /** Counting 0 makes a series exist before its first event, which `increase()` needs. */
  count<Name extends keyof typeof COUNTERS>(
    name: Name,
    labels: Labels<(typeof COUNTERS)[Name]>,
    amount?: number,
  ): void;
  /** `read` is called at each scrape. */
  watch<Name extends keyof typeof GAUGES>(
    name: Name,
    labels: Labels<(typeof GAUGES)[Name]>,
    read: () => number,
  ): void;
  /** Takes away the series that `read` was given for. */
  unwatch(read: () => number): void;
  observe<Name extends keyof typeof HISTOGRAMS>(
    name: Name,
    labels: Labels<(typeof HISTOGRAMS)[Name]>,
    value: number,
  ): void;
}

const ignore = () => undefined;

/** Without `--listen`, nothing is recorded. */
export const noMetrics: Metrics = {
  count: ignore,
  watch: ignore,
  unwatch: ignore,
  observe: ignore,
};
