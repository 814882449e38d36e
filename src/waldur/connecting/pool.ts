import { Client } from 'undici';
import { openRoute, type Route } from './route.js';

interface Member {
  client: Client;
  /** Aborting it ends a connection that is still being opened. */
  opening: AbortController;
}

/**
 * Reuses connections along one route. undici's own pool opens them apart from any request, so a
 * request's deadline could not end that wait. Here each request has a connection to itself.
 */
export class Pool {
  readonly #members = new Set<Member>();
  readonly #idle: Member[] = [];

  constructor(readonly route: Route) {}

  /** `exchange` must read the whole reply before it resolves. */
  async use<Result>(
    signal: AbortSignal,
    exchange: (client: Client) => Promise<Result>,
  ): Promise<Result> {
    signal.throwIfAborted();
    const member = this.#idle.pop() ?? this.#add();
    const onAbort = () => member.opening.abort(signal.reason);
    signal.addEventListener('abort', onAbort);
    try {
      const result = await exchange(member.client);
      if (member.opening.signal.aborted) await this.#discard(member);
      else this.#idle.push(member);
      return result;
    } catch (error) {
      await this.#discard(member);
      throw error;
    } finally {
      signal.removeEventListener('abort', onAbort);
    }
  }

  async close(): Promise<void> {
    await Promise.all([...this.#members].map((member) => this.#discard(member)));
  }

  #add(): Member {
    const opening = new AbortController();
    const client = new Client(this.route.target.origin, {
      connect: (_options, callback) => {
        openRoute(this.route, opening.signal).then(
          (socket) => callback(null, socket),
          (error: unknown) => callback(error as Error, null),
        );
      },
      // The caller's signal is the deadline.
      headersTimeout: 0,
      bodyTimeout: 0,
    });
    const member = { client, opening };
    this.#members.add(member);
    return member;
  }

  async #discard(member: Member): Promise<void> {
    this.#members.delete(member);
    member.opening.abort();
    await member.client.destroy();
  }
}
