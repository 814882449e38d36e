import { once } from 'node:events';
import { isIP, type Socket } from 'node:net';
import tls, { type ConnectionOptions } from 'node:tls';
import { connectToHost, hostAndPortOf } from './addresses.js';
import { NotConnected } from './failure.js';
import type { Proxy } from './proxies.js';
import { openTunnel } from './tunnels.js';

export interface Route {
  /** An `http:` or `https:` URL. */
  target: URL;
  proxy: Proxy | undefined;
  /** The connection ends at the proxy, which is sent whole requests to pass on. */
  isForwarded: boolean;
  /** Called only for TLS, so that a bad certificate file cannot stop a plain connection. */
  tlsOptions: () => ConnectionOptions;
}

/**
 * Takes every step up to a usable socket: the lookup, TCP, the proxy's handshake and TLS. The signal
 * ends whichever step is waiting, and a failure leaves nothing open.
 */
export async function openRoute(
  { target, proxy, isForwarded, tlsOptions }: Route,
  signal: AbortSignal,
): Promise<Socket> {
  const layers: Socket[] = [];
  const destroy = () => {
    for (const layer of layers) layer.destroy(new Error('The connection was given up.'));
  };

  async function secure(socket: Socket, url: URL): Promise<Socket> {
    if (url.protocol !== 'https:') return socket;
    const { host } = hostAndPortOf(url);
    const servername = isIP(host) ? undefined : host;
    const options = { ...tlsOptions(), socket, host, servername, ALPNProtocols: ['http/1.1'] };
    const secured = tls.connect(options).on('error', () => undefined);
    layers.unshift(secured);
    await once(secured, 'secureConnect', { signal });
    return secured;
  }

  let suspect = proxy;
  signal.addEventListener('abort', destroy);
  try {
    const first = proxy?.url ?? target;
    const plain = await connectToHost(hostAndPortOf(first), signal);
    layers.unshift(plain);
    signal.throwIfAborted();
    const socket = await secure(plain, first);
    if (!proxy || isForwarded) return socket;
    await openTunnel(socket, proxy, target);
    suspect = undefined;
    return await secure(socket, target);
  } catch (error) {
    destroy();
    throw new NotConnected(signal.aborted ? signal.reason : error, suspect);
  } finally {
    signal.removeEventListener('abort', destroy);
  }
}
