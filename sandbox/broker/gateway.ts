import { type IncomingMessage, STATUS_CODES } from 'node:http';
import { connect } from 'node:net';
import type { Duplex } from 'node:stream';
import { htmlPage } from '../http/dispatch.js';
import { LOOPBACK } from '../server/loopback.js';
import { type Broker, STOMP_PATH } from './broker.js';

/** A client's connection, relayed byte for byte to the broker. */
class Tunnel {
  readonly #client: Duplex;
  readonly #upstream: Duplex;
  /** While stalled: all that either end has done since, including hanging up. */
  #backlog: (() => void)[] | undefined;

  constructor(client: Duplex, upstream: Duplex) {
    this.#client = client;
    this.#upstream = upstream;
    this.#relay(client, upstream);
    this.#relay(upstream, client);
  }

  stall(): void {
    this.#backlog ??= [];
  }

  resume(): void {
    const backlog = this.#backlog ?? [];
    this.#backlog = undefined;
    for (const step of backlog) step();
  }

  cut(): void {
    this.#client.destroy();
    this.#upstream.destroy();
  }

  #relay(from: Duplex, to: Duplex): void {
    const pass = (step: () => void) => (this.#backlog ? void this.#backlog.push(step) : step());
    const hangUp = () => pass(() => to.end(() => to.destroy()));
    from.on('data', (chunk) => pass(() => to.write(chunk)));
    from.on('end', hangUp).on('close', hangUp).on('error', hangUp);
  }
}

function requestHead({ method = 'GET', url = '/', headers }: IncomingMessage): string {
  const lines = Object.entries(headers).map(([name, value]) => `${name}: ${String(value)}\r\n`);
  return `${method} ${url} HTTP/1.1\r\n${lines.join('')}\r\n`;
}

/** The ingress that puts a broker's WebSocket on the API's own port. */
export class Gateway {
  readonly #broker: Broker | undefined;
  /** Without the route, the path falls through to Waldur's web application. */
  hasRoute = true;
  connectionsOpened = 0;
  readonly #tunnels = new Set<Tunnel>();

  constructor(broker: Broker | undefined) {
    this.#broker = broker;
  }

  /** The answer to a request that is not passed on to the broker. */
  answer(): Response {
    if (!this.#broker || !this.hasRoute) return htmlPage(200, 'Waldur');
    if (!this.#broker.isRunning) return htmlPage(502, 'Bad Gateway');
    return new Response(null, { status: 426, headers: { Upgrade: 'websocket' } });
  }

  async upgrade(request: IncomingMessage, client: Duplex, head: Buffer): Promise<void> {
    client.on('error', () => client.destroy());
    const isStomp = request.url?.split('?')[0] === STOMP_PATH;
    if (isStomp) this.connectionsOpened++;
    const answer = isStomp ? this.answer() : htmlPage(404, 'Not Found');
    if (this.#broker && answer.status === 426) {
      this.#open(
        client,
        this.#broker.port,
        Buffer.concat([Buffer.from(requestHead(request)), head]),
      );
      return;
    }
    const page = await answer.text();
    const headers = `Content-Type: text/html\r\nContent-Length: ${page.length}\r\nConnection: close`;
    const status = `HTTP/1.1 ${answer.status} ${STATUS_CODES[answer.status] ?? ''}`;
    client.end(`${status}\r\n${headers}\r\n\r\n${page}`, () => client.destroy());
  }

  stall(): void {
    for (const tunnel of this.#tunnels) tunnel.stall();
  }

  resume(): void {
    for (const tunnel of this.#tunnels) tunnel.resume();
  }

  cut(): void {
    for (const tunnel of this.#tunnels) tunnel.cut();
  }

  #open(client: Duplex, port: number, handshake: Buffer): void {
    const upstream = connect({ host: LOOPBACK, port, noDelay: true });
    upstream.write(handshake);
    const tunnel = new Tunnel(client, upstream);
    this.#tunnels.add(tunnel);
    const forget = () => client.destroyed && upstream.destroyed && this.#tunnels.delete(tunnel);
    client.on('close', forget);
    upstream.on('close', forget);
  }
}
