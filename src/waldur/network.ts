import type { IncomingMessage } from 'node:http';
import type { Socket } from 'node:net';
import type { ConnectionOptions, SecureContext } from 'node:tls';
import { promisify } from 'node:util';
import { gunzip } from 'node:zlib';
import { ExplainedError, messageOf } from '../telemetry/errors.js';
import { trustedAuthorities } from './connecting/authorities.js';
import { codeOf, NotConnected } from './connecting/failure.js';
import { Pool } from './connecting/pool.js';
import { proxyRules, type ProxyRules } from './connecting/proxies.js';
import { openRoute, type Route } from './connecting/route.js';
import { isSocks, LOGIN_REQUIRED, loginHeaders, refusal } from './connecting/tunnels.js';
import type { TlsSettings } from './connection.js';
import { fromRequest, toResponse } from './exchange.js';
import type { Exchange, SendOptions, Transport } from './exchange.js';

/** A full page of unfiltered orders is about 2 MiB. */
const MAX_REPLY_BYTES = 32 * 2 ** 20;

class ReplyTooLarge extends Error {
  constructor() {
    super(`The reply is larger than ${MAX_REPLY_BYTES / 2 ** 20} MiB.`);
  }
}

/** The way out of this process: proxies and TLS, the same for every kind of connection. */
export class Network {
  readonly #proxies: ProxyRules;
  readonly #pools = new Map<string, Pool>();
  readonly #authorities = new Map<string | undefined, SecureContext | undefined>();

  /** `globalProxy` carries everything; without it, the proxy variables decide. */
  constructor(globalProxy?: string) {
    this.#proxies = proxyRules(globalProxy, process.env);
    const error = this.#proxies.problems.find(({ severity }) => severity === 'error');
    if (error) throw new ExplainedError(`${error.key} ${error.message}`);
  }

  /** Opens a socket to an `http:` or `https:` URL, for a protocol that takes it over. */
  connect(url: string, { tls, signal }: SendOptions): Promise<Socket> {
    return openRoute({ ...this.#route(new URL(url), tls), isForwarded: false }, signal);
  }

  readonly exchange: Exchange = async (request, { tls, signal }) => {
    const url = new URL(request.url);
    const pool = this.#pool(url.origin, tls);
    const forwarder = pool.route.isForwarded ? pool.route.proxy : undefined;
    const message = {
      path: (forwarder ? url.origin : '') + url.pathname + url.search,
      method: request.method,
      headers: {
        ...request.headers,
        ...(forwarder && loginHeaders(forwarder)),
        'accept-encoding': 'gzip',
      },
      body: request.body,
    };
    return pool.send(message, signal, async (reply) => {
      const { statusCode: status = 0 } = reply;
      const body = await readBody(reply);
      if (forwarder && status === LOGIN_REQUIRED)
        throw new NotConnected(refusal(LOGIN_REQUIRED), forwarder);
      const headers = new Map<string, string>();
      for (const [name, value] of Object.entries(reply.headers)) headers.set(name, String(value));
      return { status, headers, body };
    });
  };

  readonly transport: Transport = async (request, options) =>
    toResponse(await this.exchange(await fromRequest(request), options));

  close(): Promise<void> {
    for (const pool of this.#pools.values()) pool.destroy();
    return Promise.resolve();
  }

  #pool(origin: string, tls: TlsSettings): Pool {
    const key = JSON.stringify([origin, tls]);
    const pool = this.#pools.get(key) ?? new Pool(this.#route(new URL(origin), tls));
    this.#pools.set(key, pool);
    return pool;
  }

  #route(target: URL, tls: TlsSettings): Route {
    const proxy = this.#proxies.proxyFor(target);
    // Many proxies open tunnels to port 443 only, so plain HTTP is handed to them request by request.
    const isForwarded = proxy !== undefined && !isSocks(proxy) && target.protocol === 'http:';
    return { target, proxy, isForwarded, tlsOptions: () => this.#tlsOptions(tls) };
  }

  #tlsOptions({ verify, caFile }: TlsSettings): ConnectionOptions {
    if (!verify) return { rejectUnauthorized: false };
    const secureContext = this.#authorities.get(caFile) ?? trustedAuthorities(caFile);
    this.#authorities.set(caFile, secureContext);
    return { rejectUnauthorized: true, secureContext };
  }
}

async function readBody(reply: IncomingMessage): Promise<Buffer> {
  const chunks: Buffer[] = [];
  let size = 0;
  for await (const chunk of reply as AsyncIterable<Buffer>) {
    size += chunk.length;
    if (size > MAX_REPLY_BYTES) throw new ReplyTooLarge();
    chunks.push(chunk);
  }
  const bytes = Buffer.concat(chunks);
  if (reply.headers['content-encoding'] !== 'gzip' || size === 0) return bytes;
  return promisify(gunzip)(bytes, { maxOutputLength: MAX_REPLY_BYTES }).catch((error: unknown) => {
    throw error instanceof RangeError ? new ReplyTooLarge() : error;
  });
}

/** For a transport other than `Network`'s, which throws the system's errors as they are. */
const NEVER_CONNECTED = /^(ECONNREFUSED|ENOTFOUND|EAI_AGAIN)$/;

/** What a transport's error means for the request that met it. */
export function diagnose(error: unknown): { detail: string; sent: boolean; passing: boolean } {
  const code = codeOf(error);
  const detail = messageOf(error) || code;
  if (error instanceof NotConnected) return { detail, sent: false, passing: error.passing };
  return { detail, sent: !NEVER_CONNECTED.test(code), passing: !(error instanceof ReplyTooLarge) };
}
