import { readFileSync } from 'node:fs';
import { createSecureContext, rootCertificates, type ConnectionOptions } from 'node:tls';
import { promisify } from 'node:util';
import { gunzip } from 'node:zlib';
import { getProxyForUrl } from 'proxy-from-env';
import { Agent, ProxyAgent, type Dispatcher } from 'undici';
import { ExplainedError, messageOf } from '../telemetry/errors.js';
import type { TlsSettings } from './connection.js';

/** Sends one request, follows no redirect, and resolves once the whole reply is in. */
export type Transport = (
  request: Request,
  options: { tls: TlsSettings; signal: AbortSignal },
) => Promise<Response>;

/** A full page of unfiltered orders is about 2 MiB. */
const MAX_REPLY_BYTES = 32 * 2 ** 20;
const BODYLESS_STATUSES = [204, 205, 304];

class ReplyTooLarge extends Error {
  constructor() {
    super(`The reply is larger than ${MAX_REPLY_BYTES / 2 ** 20} MiB.`);
  }
}

/** The way out of this process: proxies and TLS, the same for every kind of connection. */
export class Network {
  readonly #globalProxy: string | undefined;
  readonly #dispatchers = new Map<string, Dispatcher>();
  readonly #tlsOptions = new Map<string, ConnectionOptions>();

  constructor(globalProxy?: string) {
    this.#globalProxy = globalProxy;
  }

  /** `global_proxy` carries everything; without it, the proxy variables decide. */
  proxyFor(url: string): string | undefined {
    return this.#globalProxy ?? (getProxyForUrl(url) || undefined);
  }

  tlsOptions({ verify, caFile }: TlsSettings): ConnectionOptions {
    const key = JSON.stringify([verify, caFile]);
    const options = this.#tlsOptions.get(key) ?? { rejectUnauthorized: verify, ...trust(caFile) };
    this.#tlsOptions.set(key, options);
    return options;
  }

  readonly transport: Transport = async (request, { tls, signal }) => {
    const url = new URL(request.url);
    const reply = await this.#dispatcher(url.origin, tls).request({
      origin: url.origin,
      path: url.pathname + url.search,
      method: request.method,
      headers: { ...Object.fromEntries(request.headers), 'accept-encoding': 'gzip' },
      body: request.body ? await request.text() : null,
      signal,
      // The caller's signal is the only deadline.
      headersTimeout: 0,
      bodyTimeout: 0,
    });
    const body = await readBody(reply);
    return new Response(BODYLESS_STATUSES.includes(reply.statusCode) ? null : body, {
      status: reply.statusCode,
      headers: Object.entries(reply.headers).map(([name, value]) => [name, String(value)]),
    });
  };

  async close(): Promise<void> {
    await Promise.all([...this.#dispatchers.values()].map((dispatcher) => dispatcher.destroy()));
  }

  #dispatcher(origin: string, tls: TlsSettings): Dispatcher {
    const key = JSON.stringify([origin, tls]);
    const dispatcher = this.#dispatchers.get(key) ?? this.#connect(origin, tls);
    this.#dispatchers.set(key, dispatcher);
    return dispatcher;
  }

  #connect(origin: string, tls: TlsSettings): Dispatcher {
    const proxy = this.proxyFor(origin);
    if (!proxy) return new Agent({ connect: this.tlsOptions(tls) });
    return new ProxyAgent({
      // undici always lets a SOCKS proxy resolve names, but knows only the one spelling.
      uri: proxy.replace(/^socks5h:/, 'socks5:'),
      requestTls: this.tlsOptions(tls),
      ...(proxy.startsWith('https:') && { proxyTls: this.tlsOptions(tls) }),
      proxyTunnel: false,
    });
  }
}

async function readBody({ body, headers }: Dispatcher.ResponseData): Promise<Buffer> {
  const chunks: Buffer[] = [];
  let size = 0;
  for await (const chunk of body as AsyncIterable<Buffer>) {
    size += chunk.length;
    if (size > MAX_REPLY_BYTES) throw new ReplyTooLarge();
    chunks.push(chunk);
  }
  const bytes = Buffer.concat(chunks);
  if (headers['content-encoding'] !== 'gzip' || size === 0) return bytes;
  return promisify(gunzip)(bytes, { maxOutputLength: MAX_REPLY_BYTES }).catch((error: unknown) => {
    throw error instanceof RangeError ? new ReplyTooLarge() : error;
  });
}

/** `SSL_CERT_FILE` replaces the built-in authorities, as it does for OpenSSL and Python. */
function trust(caFile: string | undefined): ConnectionOptions {
  const { SSL_CERT_FILE: replacement, NODE_EXTRA_CA_CERTS: extra } = process.env;
  if (!caFile && !replacement) return {};
  const usual = replacement ? [readAuthorities(replacement)] : rootCertificates;
  const added = [extra, caFile].flatMap((file) => (file ? [readAuthorities(file)] : []));
  return { secureContext: createSecureContext({ ca: [...usual, ...added] }) };
}

function readAuthorities(file: string): string {
  try {
    return readFileSync(file, 'utf8');
  } catch (error) {
    throw new ExplainedError(`Cannot read the certificate authorities: ${messageOf(error)}`);
  }
}

const NEVER_CONNECTED = /^(ECONNREFUSED|ENOTFOUND|EAI_AGAIN|UND_ERR_CONNECT_TIMEOUT)$/;
const BAD_CERTIFICATE = /CERT|UNABLE_TO_VERIFY|SELF_SIGNED/;

/** What a transport's error means for the request that met it. */
export function diagnose(error: unknown): { detail: string; sent: boolean; passing: boolean } {
  const code = error instanceof Error && 'code' in error ? String(error.code) : '';
  const detail = messageOf(error) || code;
  if (BAD_CERTIFICATE.test(code)) {
    const cure = 'For a private authority, set ca_file (target_ca_file for the target).';
    return {
      detail: `Its certificate is not trusted: ${detail}. ${cure}`,
      sent: false,
      passing: false,
    };
  }
  return { detail, sent: !NEVER_CONNECTED.test(code), passing: !(error instanceof ReplyTooLarge) };
}
