import { once } from 'node:events';
import type { Agent } from 'node:http';
import { checkServerIdentity, type PeerCertificate } from 'node:tls';
import { WebSocket } from 'ws';
import { messageOf } from '../telemetry/errors.js';
import { asHttp, brokerRouteProblem } from '../waldur/broker-route.js';
import type { TlsSettings } from '../waldur/connection.js';
import type { Network } from '../waldur/network.js';
import { linkDown, LinkProblem } from './problems.js';

/** Events are a few hundred bytes, but some carry an order's attributes. */
export const MAX_MESSAGE_BYTES = 2 * 2 ** 20;
/** A frame beyond this is not even received. It ends the link, and its queue is made anew. */
const MAX_FRAME_BYTES = 64 * 2 ** 20;
export const OVERSIZED_HEADER = 'x-oversized';
export const HANDSHAKE_TIMEOUT_MS = 10_000;

export interface Endpoint {
  url: string;
  tls: TlsSettings;
  network: Network;
}

/** Hands the STOMP parser only what it can take. */
class BoundedSocket extends WebSocket {
  override emit(event: string | symbol, ...args: unknown[]): boolean {
    if (event !== 'message') return super.emit(event, ...args);
    const data = args[0] as Buffer | ArrayBuffer;
    const bytes = Buffer.isBuffer(data) ? data : Buffer.from(data);
    // Always as bytes: decoding bad UTF-8 would change its length, and the parser would lose its place.
    const frame = bytes.length > MAX_MESSAGE_BYTES ? withoutBody(bytes) : bytes;
    return super.emit(event, new Uint8Array(frame).buffer, true);
  }
}

/** The parser would hold a body at eight bytes for each. The headers suffice to acknowledge it. */
function withoutBody(frame: Buffer): Buffer {
  const [head = ''] = frame.toString('utf8', 0, 65_536).split(/\r?\n\r?\n/, 1);
  const headers = head.replace(/\ncontent-length:[^\n]*/g, '');
  return Buffer.from(`${headers}\n${OVERSIZED_HEADER}:${frame.length}\n\n\0`);
}

/** Asked before registering, so that Waldur makes no queue that could never be read. */
export async function checkRoute({ url, tls, network }: Endpoint): Promise<void> {
  const signal = AbortSignal.timeout(HANDSHAKE_TIMEOUT_MS);
  const problem = await brokerRouteProblem(url, (request) =>
    network.transport(request, { tls, signal }),
  );
  if (problem) throw new LinkProblem(problem.kind, problem.text, problem.cure);
}

export async function openSocket(endpoint: Endpoint): Promise<WebSocket> {
  const { url, tls, network } = endpoint;
  const socket = new BoundedSocket(url, ['v12.stomp'], {
    ...network.tlsOptions(tls),
    // Behind a proxy, Node would compare the certificate of an IP address with "localhost".
    checkServerIdentity: (_: string, certificate: PeerCertificate) =>
      checkServerIdentity(new URL(url).hostname.replace(/^\[|\]$/g, ''), certificate),
    agent: await proxyAgent(endpoint),
    maxPayload: MAX_FRAME_BYTES,
    perMessageDeflate: false,
    // Bad UTF-8 would end the link, and come back with the next one.
    skipUTF8Validation: true,
  } as unknown as WebSocket.ClientOptions);
  socket.on('error', () => undefined);
  try {
    await once(socket, 'open', { signal: AbortSignal.timeout(HANDSHAKE_TIMEOUT_MS) });
    return socket;
  } catch (error) {
    socket.terminate();
    throw linkDown(`The WebSocket to ${url} did not open: ${messageOf(error)}`);
  }
}

async function proxyAgent({ url, tls, network }: Endpoint): Promise<Agent | undefined> {
  const proxy = network.proxyFor(asHttp(url));
  if (!proxy) return undefined;
  if (proxy.startsWith('socks')) {
    const { SocksProxyAgent } = await import('socks-proxy-agent');
    // As for REST, the proxy resolves the name.
    return new SocksProxyAgent(proxy.replace(/^socks5:/, 'socks5h:'));
  }
  const { HttpsProxyAgent } = await import('https-proxy-agent');
  return new HttpsProxyAgent(proxy, network.tlsOptions(tls));
}
