import type { Clock } from '../engine/clock.js';
import type { Reporter } from '../report/reporter.js';
import type { Metrics } from '../telemetry/metrics.js';
import type { EventSource, Subscription } from '../waldur/events.js';
import type { Network } from '../waldur/network.js';
import { EventLink } from './event-link.js';
import { Inbox } from './inbox.js';

export interface HubOptions {
  network: Network;
  clock: Clock;
  findings: Reporter;
  metrics: Metrics;
  heartbeatMs: number;
}

/**
 * Opens one event link for each Waldur login, which all the offerings that use that login share.
 */
export class EventHub implements EventSource {
  readonly #options: HubOptions;
  readonly #links = new Map<string, EventLink>();

  constructor(options: HubOptions) {
    this.#options = options;
  }

  subscribe(subscription: Subscription): void {
    const { waldur, brokerUrl } = subscription;
    const key = JSON.stringify([waldur.connection.baseUrl, waldur.token, brokerUrl]);
    const link = this.#links.get(key) ?? this.#open(subscription);
    this.#links.set(key, link);
    link.add(subscription);
  }

  async close(): Promise<void> {
    await Promise.all([...this.#links.values()].map((link) => link.close()));
  }

  #open({ waldur, brokerUrl: url }: Subscription): EventLink {
    const { network, clock, findings, metrics, heartbeatMs } = this.#options;
    const { side, tls } = waldur.connection;
    metrics.count('events_dropped_total', { side }, 0);
    const inbox = new Inbox(findings.child({ side }), () =>
      metrics.count('events_dropped_total', { side }),
    );
    return new EventLink({ endpoint: { url, tls, network }, clock, heartbeatMs, inbox });
  }
}
