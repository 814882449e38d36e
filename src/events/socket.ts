import { once } from 'node:events';
import { WebSocket } from 'ws';
import { messageOf } from '../telemetry/errors.js';
import { asHttp, brokerRouteProblem } from '../waldur/broker-route.js';
import type { TlsSettings } from '../waldur/connection.js';
import type { Network } from '../waldur/network.js';
import { linkDown, EventLinkProblem } from './problems.js';

/** Events are a few hundred bytes, but some carry an order's attributes. */
export const MAX_MESSAGE_BYTES = 2 * 2 ** 20;
/**
 * A larger frame is not received at all: the connection ends, and the queues are made anew to get
 * rid of it.
 */
const MAX_FRAME_BYTES = 64 * 2 ** 20;
export const OVERSIZED_HEADER = 'x-oversized';
export const HANDSHAKE_TIMEOUT_MS = 10_000;

export interface Endpoint {
  url: string;
  tls: TlsSettings;
  network: Network;
}

/** A WebSocket that strips the body from an oversized message before the STOMP parser sees it. */
class BoundedSocket extends WebSocket {
  override emit(event: string | symbol, ...args: unknown[]): boolean {
    if (event !== 'message') return super.emit(event, ...args);
    const data = args[0] as Buffer | ArrayBuffer;
    const bytes = Buffer.isBuffer(data) ? data : Buffer.from(data);
    // Decoding bad UTF-8 would change its length and confuse the parser, so frames are passed on as
    // bytes.
    const frame = bytes.length > MAX_MESSAGE_BYTES ? withoutBody(bytes) : bytes;
    return super.emit(event, new Uint8Array(frame).buffer, true);
  }
}

/**
 * The parser needs eight bytes of memory for each byte of a body. The headers alone are enough to
 * acknowledge the message.
 */
function withoutBody(frame: Buffer): Buffer {
  const [head = ''] = frame.toString('utf8', 0, 65_536).split(/\r?\n\r?\n/, 1);
  const headers = head.replace(/\ncontent-length:[^\n]*/g, '');
  return Buffer.from(`${headers}\n${OVERSIZED_HEADER}:${frame.length}\n\n\0`);
}

/**
 * Throws if the URL does not lead to a broker. This comes before registering, so that Waldur makes
 * no queue that nobody can read.
 */
export async function checkRoute({ url, tls, network }: Endpoint): Promise<void> {
  const signal = AbortSignal.timeout(HANDSHAKE_TIMEOUT_MS);
  const problem = await brokerRouteProblem(url, (address) =>
    network.transport(new Request(address), { tls, signal }),
  );
  if (problem) throw new EventLinkProblem(problem.kind, problem.text, problem.cure);
}

export async function openSocket({ url, tls, network }: Endpoint): Promise<WebSocket> {
  const signal = AbortSignal.timeout(HANDSHAKE_TIMEOUT_MS);
  let socket: WebSocket | undefined;
  try {
    const connection = await network.connect(asHttp(url), { tls, signal });
    socket = new BoundedSocket(url, ['v12.stomp'], {
      createConnection: () => connection,
      maxPayload: MAX_FRAME_BYTES,
      perMessageDeflate: false,
      // Otherwise a message with bad UTF-8 would close the socket, and be delivered again after each
      // reconnect.
      skipUTF8Validation: true,
    });
    socket.on('error', () => undefined);
    await once(socket, 'open', { signal });
    return socket;
  } catch (error) {
    socket?.terminate();
    throw linkDown(`The WebSocket to ${url} did not open: ${messageOf(error)}`);
  }
}
