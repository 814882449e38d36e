import { setMaxListeners } from 'node:events';
import type { Reporter } from '../report/reporter.js';
import { FairLimiter } from '../runtime/fair-limiter.js';
import { SharedReads } from '../runtime/shared-reads.js';
import { WaldurClient } from './client.js';
import type { Connection } from './connection.js';
import { Outage } from './outage.js';
import { Sender, type SenderOptions } from './sender.js';

export type ClientsOptions = Omit<
  SenderOptions,
  'connection' | 'tenant' | 'limiter' | 'sharedReads' | 'outage' | 'findings' | 'closed'
> & {
  maxConcurrentRequests: number;
};

/** Hands out clients, so that all who talk to one host share its bound on concurrency. */
export class WaldurClients {
  readonly #options: ClientsOptions;
  readonly #limiters = new Map<string, FairLimiter>();
  readonly #outages = new Map<string, Outage>();
  readonly #sharedReads = new SharedReads();
  readonly #closing = new AbortController();

  constructor(options: ClientsOptions) {
    this.#options = options;
    // Every request that is under way listens to it, and Node would warn when there are more than ten.
    setMaxListeners(0, this.#closing.signal);
  }

  /** Ends the requests that are under way, as a timeout would, and refuses all further ones. */
  close(): void {
    this.#closing.abort();
  }

  wasBusy(): boolean {
    return [...this.#limiters.values()].map((limiter) => limiter.wasBusy()).includes(true);
  }

  connect(connection: Connection, tenant: string, findings: Reporter): WaldurClient {
    const { host } = new URL(connection.baseUrl);
    const limiter =
      this.#limiters.get(host) ?? new FairLimiter(this.#options.maxConcurrentRequests);
    this.#limiters.set(host, limiter);
    const login = JSON.stringify([connection.baseUrl, connection.credentials]);
    const outage = this.#outages.get(login) ?? new Outage(host, this.#options.clock);
    this.#outages.set(login, outage);
    const shared = { ...this.#options, limiter, outage, sharedReads: this.#sharedReads };
    return new WaldurClient(
      new Sender({ ...shared, connection, tenant, findings, closed: this.#closing.signal }),
    );
  }
}
