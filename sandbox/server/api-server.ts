import { createServer, type IncomingMessage, type ServerResponse } from 'node:http';
import { buffer } from 'node:stream/consumers';
import { setTimeout as sleep } from 'node:timers/promises';
import { credentialsOf } from '../http/auth.js';
import { htmlPage, rowsOf } from '../http/dispatch.js';
import { listenOnLoopback, LOOPBACK } from './loopback.js';

/** An interceptor returns this to cut the connection without an answer. */
export const DROP = Symbol('drop the connection');

type Outcome = Response | typeof DROP;

/** Stands between a client and Waldur. Read the body from `request.clone()`. */
export type Interceptor = (
  request: Request,
  next: () => Promise<Response>,
) => Outcome | Promise<Outcome>;

export interface LoggedRequest {
  method: string;
  path: string;
  query: URLSearchParams;
  headers: Record<string, string>;
  /** Parsed where it is JSON, and undefined where there was none. */
  body: unknown;
  /** The key in the `Authorization` header. */
  token: string;
  /** When the request arrived, in milliseconds since the epoch. */
  time: number;
  /** 0 until the answer is sent, and for good if the connection was dropped. */
  status: number;
  /** The size of the answer's body. */
  bytes: number;
  /** The items of a list, or 1 for a single object. An interceptor's own answer has none. */
  rows: number;
}

export interface ApiServerOptions {
  handle: (request: Request) => Promise<Response>;
  latencyMs: number;
  logRequests: boolean;
}

/** Carries a drop outwards, through the interceptors that wait for `next`. */
class Dropped extends Error {}

function parsed(body: Buffer): unknown {
  if (body.length === 0) return undefined;
  try {
    return JSON.parse(body.toString());
  } catch {
    return body.toString();
  }
}

function toRequest(incoming: IncomingMessage, body: Buffer): Request {
  const { method = 'GET', url = '/', headers } = incoming;
  return new Request(`http://${headers.host ?? LOOPBACK}${url}`, {
    method,
    headers: Object.entries(headers).map(([name, value]) => [name, String(value)]),
    body: method === 'GET' || method === 'HEAD' ? null : body,
  });
}

function logEntry(request: Request, body: Buffer): LoggedRequest {
  const { pathname, searchParams } = new URL(request.url);
  return {
    method: request.method,
    path: pathname,
    query: searchParams,
    headers: Object.fromEntries(request.headers),
    body: parsed(body),
    token: credentialsOf(request.headers).key,
    time: Date.now(),
    status: 0,
    bytes: 0,
    rows: 0,
  };
}

/** Serves one simulated Waldur over HTTP. */
export class ApiServer {
  readonly #options: ApiServerOptions;
  /** In order of arrival. Set its length to 0 to start afresh. */
  readonly requests: LoggedRequest[] = [];
  readonly http = createServer((incoming, outgoing) => {
    this.#serve(incoming, outgoing).catch(() => outgoing.destroy());
  });
  readonly #interceptors = new Set<Interceptor>();

  constructor(options: ApiServerOptions) {
    this.#options = options;
    // Node's five seconds would race with a client that polls at the same period.
    this.http.keepAliveTimeout = 75_000;
  }

  /** Returns the API's URL. */
  async listen(): Promise<string> {
    return `http://${LOOPBACK}:${await listenOnLoopback(this.http)}/api/`;
  }

  /** The earliest interceptor is the outermost. Returns a function that removes this one. */
  intercept(interceptor: Interceptor): () => void {
    this.#interceptors.add(interceptor);
    return () => void this.#interceptors.delete(interceptor);
  }

  async close(): Promise<void> {
    const closed = new Promise((resolve) => this.http.close(resolve));
    this.http.closeAllConnections();
    await closed;
  }

  async #serve(incoming: IncomingMessage, outgoing: ServerResponse): Promise<void> {
    const { latencyMs, logRequests } = this.#options;
    const body = await buffer(incoming);
    const request = toRequest(incoming, body);
    const entry = logRequests ? logEntry(request, body) : undefined;
    if (entry) this.requests.push(entry);

    if (latencyMs > 0) await sleep(latencyMs);
    const response = await this.#pass(request, [...this.#interceptors]).catch(reportFault);
    const content = Buffer.from(await response.arrayBuffer());
    const { status } = response;
    if (entry) Object.assign(entry, { status, bytes: content.length, rows: rowsOf(response) });
    outgoing.statusCode = status;
    for (const [name, value] of response.headers) outgoing.setHeader(name, value);
    outgoing.end(content);
  }

  async #pass(request: Request, [interceptor, ...inner]: Interceptor[]): Promise<Response> {
    if (!interceptor) return this.#options.handle(request);
    const outcome = await interceptor(request, () => this.#pass(request.clone(), inner));
    if (outcome === DROP) throw new Dropped();
    return outcome;
  }
}

/** A fault in the sandbox or in an interceptor must not pass for one that was staged. */
function reportFault(error: unknown): Response {
  if (error instanceof Dropped) throw error;
  console.error(error);
  return htmlPage(500, 'Server Error (500)');
}
