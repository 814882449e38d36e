import type { Clock } from '../engine/clock.js';
import type { Logger } from '../telemetry/logger.js';
import type { Metrics } from '../telemetry/metrics.js';
import type { EventSource, Subscription } from '../waldur/events.js';
import type { Network } from '../waldur/network.js';
import type { Link } from './link.js';

export interface HubOptions {
  network: Network;
  clock: Clock;
  log: Logger;
  metrics: Metrics;
  heartbeatMs: number;
}

/** Gives each Waldur login one link, however many offerings use it. */
export class EventHub implements EventSource {
  readonly #options: HubOptions;
  readonly #links = new Map<string, Promise<Link>>();

  constructor(options: HubOptions) {
    this.#options = options;
  }

  subscribe(subscription: Subscription): void {
    const { waldur, brokerUrl } = subscription;
    const key = JSON.stringify([waldur.connection.baseUrl, waldur.token, brokerUrl]);
    const link = this.#links.get(key) ?? this.#open(subscription);
    this.#links.set(key, link);
    void link.then((opened) => opened.add(subscription));
  }

  async close(): Promise<void> {
    await Promise.all([...this.#links.values()].map(async (link) => (await link).close()));
  }

  async #open({ waldur, brokerUrl: url }: Subscription): Promise<Link> {
    const { network, clock, log, metrics, heartbeatMs } = this.#options;
    const { side, tls } = waldur.connection;
    // A process that only polls never loads STOMP.
    const [{ Link }, { Inbox }] = await Promise.all([import('./link.js'), import('./messages.js')]);
    metrics.count('events_dropped_total', { side }, 0);
    const inbox = new Inbox(log.child({ side }), () =>
      metrics.count('events_dropped_total', { side }),
    );
    return new Link({ endpoint: { url, tls, network }, clock, heartbeatMs, inbox });
  }
}
