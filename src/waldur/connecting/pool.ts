import type { ClientRequestArgs, IncomingMessage } from 'node:http';
import type { Duplex } from 'node:stream';
import { http } from '../../telemetry/node-http.js';
import { KEEP_ALIVE_MS } from './addresses.js';
import { codeOf, NotConnected } from './failure.js';
import { openRoute, type Route } from './route.js';

/** Below the five seconds after which many servers close an idle connection without notice. */
const IDLE_MS = 4000;
const CLOSED = 'The other side closed the connection.';

interface Message {
  method: string;
  path: string;
  headers: Record<string, string>;
  body: Buffer | undefined;
}

/** Node hands a request's options on to `createConnection`, all but its `signal`. */
interface Opening extends ClientRequestArgs {
  deadline?: AbortSignal;
}

/**
 * Reuses connections along one route. A request that finds no idle connection opens its own, so
 * that its deadline also ends that wait.
 */
export class Pool extends http.Agent {
  readonly #opening = new Set<AbortController>();

  constructor(readonly route: Route) {
    super({ keepAlive: true, keepAliveMsecs: KEEP_ALIVE_MS, timeout: IDLE_MS });
  }

  /** `read` must take in the whole reply. After any failure, the connection is closed. */
  async send<Result>(
    { body, headers, ...message }: Message,
    signal: AbortSignal,
    read: (reply: IncomingMessage) => Promise<Result>,
  ): Promise<Result> {
    signal.throwIfAborted();
    const length = body && { 'content-length': body.length };
    const options: Opening = {
      ...message,
      headers: { ...headers, host: this.route.target.host, ...length },
      agent: this,
      signal,
      deadline: signal,
    };
    const outgoing = http.request(options);
    try {
      const result = await read(
        await new Promise((resolve, reject) => {
          // A reply that switches protocols closes the request without either of the other events.
          outgoing.on('close', () => reject(new Error(CLOSED)));
          outgoing.on('response', resolve).on('error', reject).end(body);
        }),
      );
      // A reply that states no length seems to end normally when its connection is cut.
      signal.throwIfAborted();
      return result;
    } catch (error) {
      outgoing.destroy();
      if (error instanceof NotConnected) throw error;
      if (signal.aborted) throw signal.reason;
      // Node's own words for this are "socket hang up" and "aborted".
      if (codeOf(error) !== 'ECONNRESET') throw error;
      throw new Error(CLOSED, { cause: error });
    }
  }

  override createConnection(
    { deadline }: Opening,
    callback: (error: Error | null, socket: Duplex) => void,
  ): undefined {
    const opening = new AbortController();
    const giveUp = () => opening.abort(deadline?.reason);
    deadline?.addEventListener('abort', giveUp);
    this.#opening.add(opening);
    openRoute(this.route, opening.signal)
      .finally(() => {
        deadline?.removeEventListener('abort', giveUp);
        this.#opening.delete(opening);
      })
      .then((socket) => callback(null, socket), callback as (error: unknown) => void);
  }

  override destroy(): void {
    for (const opening of this.#opening) opening.abort();
    super.destroy();
  }
}
