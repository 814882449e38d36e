import type { Socket } from 'node:net';
import type { ConnectionOptions, SecureContext } from 'node:tls';
import { promisify } from 'node:util';
import { gunzip } from 'node:zlib';
import { SocksClient } from 'socks';
import { buildConnector, Client, errors, type Dispatcher } from 'undici';
import { SECOND } from '../runtime/clock.js';
import { ExplainedError, messageOf } from '../runtime/errors.js';
import { replacingVariable, trustedAuthorities } from './authorities.js';
import type { TlsSettings } from './connection.js';
import { hostAndPortOf, proxyRules, type Proxy, type ProxyRules } from './proxies.js';

interface SendOptions {
  tls: TlsSettings;
  signal: AbortSignal;
}

/**
 * Sends one request once, follows no redirect, and resolves when the whole reply is in. The signal
 * ends it at any stage, connecting included.
 */
export type Transport = (request: Request, options: SendOptions) => Promise<Response>;

/** A full page of unfiltered orders is about 2 MiB. */
const MAX_REPLY_BYTES = 32 * 2 ** 20;
const LOGIN_REQUIRED = 407;
const BODYLESS_STATUSES = [204, 205, 304];

const CLIENT_OPTIONS: Client.Options = {
  maxResponseSize: MAX_REPLY_BYTES,
  // Below the five seconds after which many servers close an idle connection without notice.
  keepAliveMaxTimeout: 4 * SECOND,
  // The request's signal is the only deadline.
  headersTimeout: 0,
  bodyTimeout: 0,
};

const SOCKET_OPTIONS = {
  // A host that drops packets would otherwise hold a request slot until the request's deadline.
  timeout: 10 * SECOND,
  // Node drops an address when it tries the next, and its 250 ms are too few for a distant host.
  autoSelectFamilyAttemptTimeout: 2 * SECOND,
};

/**
 * One connection, and the deadline of the request that is using it. In undici's own pool, a signal
 * does not end the wait for a connection.
 */
interface Line {
  client: Client;
  signal: AbortSignal;
}

/** The way out of this process: proxies and TLS, the same for every kind of connection. */
export class Network {
  readonly #proxies: ProxyRules;
  readonly #clients = new Set<Client>();
  readonly #openings = new Set<AbortController>();
  readonly #idle = new Map<string, Line[]>();
  readonly #authorities = new Map<string | undefined, SecureContext | undefined>();

  /** `globalProxy` carries everything; without it, the proxy variables decide. */
  constructor(globalProxy?: string) {
    this.#proxies = proxyRules(globalProxy, process.env);
    const error = this.#proxies.problems.find(({ severity }) => severity === 'error');
    if (error) throw new ExplainedError(`${error.key} ${error.message}`);
  }

  readonly transport: Transport = async (request, { tls, signal }) => {
    const url = new URL(request.url);
    const body = request.body && Buffer.from(await request.arrayBuffer());
    signal.throwIfAborted();
    const proxy = this.#proxies.proxyFor(url);
    // Many proxies open tunnels to port 443 only, so plain HTTP is handed to them request by request.
    const forwarder = proxy && !isSocks(proxy) && url.protocol === 'http:' ? proxy : undefined;
    const key = JSON.stringify([url.origin, tls]);
    const idle = this.#idle.get(key) ?? [];
    this.#idle.set(key, idle);
    const line = idle.pop() ?? this.#newLine(url, forwarder, { tls, signal });
    line.signal = signal;
    try {
      const reply = await line.client.request({
        path: (forwarder ? url.origin : '') + url.pathname + url.search,
        method: request.method,
        headers: {
          ...Object.fromEntries(request.headers),
          ...(forwarder && loginHeaders(forwarder)),
          'accept-encoding': 'gzip',
        },
        body,
        signal,
      });
      const response = await readWhole(reply);
      if (forwarder && response.status === LOGIN_REQUIRED)
        throw new NotConnected(refusal(LOGIN_REQUIRED), forwarder);
      idle.push(line);
      return response;
    } catch (error) {
      this.#clients.delete(line.client);
      void line.client.destroy();
      throw error;
    }
  };

  /** Opens a socket to an `http:` or `https:` URL, for a protocol that takes it over. */
  connect(url: string, options: SendOptions): Promise<Socket> {
    return this.#open(new URL(url), undefined, options);
  }

  async close(): Promise<void> {
    for (const opening of this.#openings) opening.abort();
    await Promise.all([...this.#clients].map((client) => client.destroy()));
  }

  #newLine(url: URL, forwarder: Proxy | undefined, { tls, signal }: SendOptions): Line {
    const connect = connector(() => this.#open(url, forwarder, { tls, signal: line.signal }));
    const line: Line = { client: new Client(url.origin, { ...CLIENT_OPTIONS, connect }), signal };
    this.#clients.add(line.client);
    return line;
  }

  /** With a `forwarder`, the connection ends at that proxy. A failure leaves nothing open. */
  async #open(url: URL, forwarder: Proxy | undefined, options: SendOptions): Promise<Socket> {
    const { tls, signal } = options;
    // A socket obeys its signal for life, but outlives the deadline of the request that opened it.
    const opening = new AbortController();
    const giveUp = () => opening.abort();
    const dial = (to: URL, httpSocket?: Socket) => {
      const { protocol, host } = to;
      const { host: hostname, port } = hostAndPortOf(to);
      const secure = protocol === 'https:' && this.#tlsOptions(tls);
      const connect = buildConnector({ ...SOCKET_OPTIONS, ...secure, signal: opening.signal });
      const address = { protocol, host, hostname, port: String(port), httpSocket };
      return promisify(connect)(address) as Promise<Socket>;
    };

    let proxy = this.#proxies.proxyFor(url);
    signal.addEventListener('abort', giveUp);
    this.#openings.add(opening);
    try {
      signal.throwIfAborted();
      const socket = await dial(proxy?.url ?? url);
      if (!proxy || forwarder) return socket;
      await openTunnel(socket, proxy, url);
      // The proxy has done its part, and is not to blame for what follows.
      proxy = undefined;
      return url.protocol === 'https:' ? await dial(url, socket) : socket;
    } catch (error) {
      giveUp();
      throw new NotConnected(signal.aborted ? signal.reason : error, proxy);
    } finally {
      signal.removeEventListener('abort', giveUp);
      this.#openings.delete(opening);
    }
  }

  #tlsOptions({ verify, caFile }: TlsSettings): ConnectionOptions {
    if (!verify) return { rejectUnauthorized: false };
    const secureContext = this.#authorities.get(caFile) ?? trustedAuthorities(caFile);
    this.#authorities.set(caFile, secureContext);
    return { rejectUnauthorized: true, secureContext };
  }
}

function connector(open: () => Promise<Socket>): buildConnector.connector {
  return (_, done) =>
    void open().then(
      (socket) => done(null, socket),
      (error: unknown) => done(error as Error, null),
    );
}

async function readWhole(reply: Dispatcher.ResponseData): Promise<Response> {
  const { statusCode: status, headers } = reply;
  let body = await reply.body.bytes();
  if (headers['content-encoding'] === 'gzip' && body.length > 0)
    body = await promisify(gunzip)(body, { maxOutputLength: MAX_REPLY_BYTES });
  return new Response(BODYLESS_STATUSES.includes(status) ? null : body, {
    status,
    headers: Object.entries(headers).map(([name, value]) => [name, String(value)]),
  });
}

/** undici's proxy agents give no socket for a WebSocket, and their SOCKS is experimental. */
async function openTunnel(socket: Socket, proxy: Proxy, target: URL): Promise<void> {
  const destination = hostAndPortOf(target);
  if (isSocks(proxy)) {
    const { username: userId, password } = proxy.login ?? {};
    await SocksClient.createConnection({
      command: 'connect',
      existing_socket: socket,
      proxy: { type: 5, ...hostAndPortOf(proxy.url), userId, password },
      destination,
    });
    return;
  }
  const path = `${target.hostname}:${destination.port}`;
  const connect = connector(() => Promise.resolve(socket));
  const { statusCode } = await new Client(proxy.url, { ...CLIENT_OPTIONS, connect }).connect({
    path,
    headers: { host: path, ...loginHeaders(proxy) },
  });
  if (statusCode < 200 || statusCode > 299) throw refusal(statusCode);
}

function isSocks({ url }: Proxy): boolean {
  return url.protocol.startsWith('socks');
}

function loginHeaders({ login }: Proxy): Record<string, string> {
  if (!login) return {};
  const encoded = Buffer.from(`${login.username}:${login.password}`).toString('base64');
  return { 'proxy-authorization': `Basic ${encoded}` };
}

function refusal(status: number): Error {
  const cure =
    status === LOGIN_REQUIRED
      ? 'Check the user name and password in its URL.'
      : 'Check that it allows this host and port, and can reach them.';
  return new Error(`The proxy answered ${status}. ${cure}`);
}

/** No connection was made, so the request cannot have had any effect. */
class NotConnected extends ExplainedError {
  /** Whether trying again at once may help. */
  readonly passing: boolean;

  /** `proxy` is given if the failure came before the proxy had opened the way. */
  constructor(cause: unknown, proxy?: Proxy) {
    const lasting = lastingProblem(cause);
    const place = proxy
      ? `The connection through ${proxy.url.protocol}//${proxy.url.host}, the proxy in ${proxy.setting}, failed. `
      : '';
    super(place + (lasting ?? describe(cause)), { cause });
    this.passing = lasting === undefined;
  }
}

const BAD_CERTIFICATE = /CERT|UNABLE_TO_VERIFY|SELF_SIGNED/;
const NOT_TLS = /^ERR_SSL_(WRONG_VERSION_NUMBER|PACKET_LENGTH_TOO_LONG)$/;
/** For a transport other than `Network`'s, which throws the system's errors as they are. */
const NEVER_CONNECTED = /^(ECONNREFUSED|ENOTFOUND|EAI_AGAIN)$/;
const TOO_LARGE = /^(UND_ERR_RES_EXCEEDED_MAX_SIZE|ERR_BUFFER_TOO_LARGE)$/;

/** What a transport's error means for the request that met it. An unknown one may have acted. */
export function diagnose(error: unknown): { detail: string; sent: boolean; passing: boolean } {
  if (error instanceof NotConnected)
    return { detail: error.message, sent: false, passing: error.passing };
  if (TOO_LARGE.test(codeOf(error))) {
    const detail = `The reply is larger than ${MAX_REPLY_BYTES / 2 ** 20} MiB.`;
    return { detail, sent: true, passing: false };
  }
  return { detail: describe(error), sent: !NEVER_CONNECTED.test(codeOf(error)), passing: true };
}

function describe(error: unknown): string {
  // Node gathers the failures of a host's several addresses under an empty message.
  if (error instanceof AggregateError) return error.errors.map(describe).join(', ');
  if (error instanceof errors.SocketError) return 'The other side closed the connection.';
  if (codeOf(error) === 'ECONNRESET') return 'The other side closed the connection (ECONNRESET).';
  return messageOf(error) || codeOf(error);
}

function lastingProblem(error: unknown): string | undefined {
  const code = codeOf(error);
  if (NOT_TLS.test(code))
    return 'It does not speak TLS on that port. Check the scheme and the port.';
  if (!BAD_CERTIFICATE.test(code)) return undefined;
  const variable = replacingVariable();
  const note = variable ? ` Only those in ${variable} are trusted besides, as that is set.` : '';
  const cure =
    'For a private authority, set ca_file (target_ca_file for the target), or NODE_EXTRA_CA_CERTS for all hosts.';
  return `Its certificate is not trusted: ${messageOf(error)}. ${cure}${note}`;
}

function codeOf(error: unknown): string {
  return error instanceof Error && 'code' in error ? String(error.code) : '';
}
