import dns, { type LookupAddress } from 'node:dns';
import net, { type Socket } from 'node:net';
import { SECOND } from '../../engine/clock.js';

/** How long an address is tried alone before the next one is tried beside it (RFC 8305). */
const HEAD_START_MS = 250;
/** A host that drops packets would otherwise hold a request slot until the request's deadline. */
const GIVE_UP_MS = 10 * SECOND;
export const KEEP_ALIVE_MS = 60 * SECOND;

export interface HostAndPort {
  /** A name or an IP address, without brackets. */
  host: string;
  port: number;
}

const DEFAULT_PORTS: Record<string, number> = { 'http:': 80, 'https:': 443 };
const SOCKS_PORT = 1080;

export function hostAndPortOf({ hostname, port, protocol }: URL): HostAndPort {
  return {
    host: hostname.replace(/^\[|\]$/g, ''),
    port: port ? Number(port) : (DEFAULT_PORTS[protocol] ?? SOCKS_PORT),
  };
}

/**
 * Connects to whichever of a host's addresses answers first. Node's own fallback drops an attempt
 * when it starts the next, so it never reaches a distant host whose last address does not work.
 */
export function connectToHost({ host, port }: HostAndPort, signal: AbortSignal): Promise<Socket> {
  return new Promise((resolve, reject) => {
    signal.throwIfAborted();
    const attempts = new Set<Socket>();
    const failures: string[] = [];
    let untried: string[] = [];
    let headStart: NodeJS.Timeout | undefined;
    let isSettled = false;

    const onAbort = () => settle(signal.reason as Error);
    signal.addEventListener('abort', onAbort);
    const limit = setTimeout(() => {
      settle(new Error(`${host}:${port} took no connection within ${GIVE_UP_MS / SECOND} s.`));
    }, GIVE_UP_MS);

    function settle(result: Socket | Error): void {
      isSettled = true;
      clearTimeout(limit);
      clearTimeout(headStart);
      signal.removeEventListener('abort', onAbort);
      for (const socket of attempts) if (socket !== result) socket.destroy();
      if (result instanceof net.Socket) resolve(result);
      else reject(result);
    }

    function tryNext(): void {
      clearTimeout(headStart);
      const address = untried.shift();
      if (address === undefined) {
        if (attempts.size === 0) settle(new Error(failures.join(', ')));
        return;
      }
      const socket = net.connect({ host: address, port });
      attempts.add(socket.setNoDelay().setKeepAlive(true, KEEP_ALIVE_MS));
      socket.once('connect', () => settle(socket));
      socket.on('error', ({ message }) => {
        if (isSettled) return;
        attempts.delete(socket);
        failures.push(message);
        tryNext();
      });
      headStart = setTimeout(tryNext, HEAD_START_MS);
    }

    // A lookup cannot be cancelled, so one that ends after the deadline is ignored.
    dns.lookup(host, { all: true }, (error, addresses) => {
      if (isSettled) return;
      if (error) {
        settle(error);
        return;
      }
      untried = alternateFamilies(addresses);
      tryNext();
    });
  });
}

/** Keeps many broken addresses of one family from delaying the first of the other. */
function alternateFamilies(addresses: LookupAddress[]): string[] {
  const preferred = addresses.filter(({ family }) => family === addresses[0]?.family);
  const others = addresses.filter((each) => !preferred.includes(each));
  return addresses
    .flatMap((_, index) => [preferred[index], others[index]])
    .flatMap((each) => each?.address ?? []);
}
