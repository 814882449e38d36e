/** Asks a proxy, over a socket that is already open, for a way through to another host. */
import { once } from 'node:events';
import type { IncomingMessage } from 'node:http';
import type { Socket } from 'node:net';
import { http } from '../../telemetry/node-http.js';
import { hostAndPortOf } from './addresses.js';
import type { Proxy } from './proxies.js';

export const LOGIN_REQUIRED = 407;

export function isSocks({ url }: Proxy): boolean {
  return url.protocol.startsWith('socks');
}

export function loginHeaders({ login }: Proxy): Record<string, string> {
  if (!login) return {};
  const encoded = Buffer.from(`${login.username}:${login.password}`).toString('base64');
  return { 'proxy-authorization': `Basic ${encoded}` };
}

export function refusal(status: number): Error {
  const cure =
    status === LOGIN_REQUIRED
      ? 'Check the user name and password in its URL.'
      : 'Check that it allows this host and port, and can reach them.';
  return new Error(`The proxy answered ${status}. ${cure}`);
}

/** Rejects if the socket is destroyed, which is how the caller ends a wait. */
export function openTunnel(socket: Socket, proxy: Proxy, target: URL): Promise<void> {
  return (isSocks(proxy) ? askSocks : askHttp)(socket, proxy, target);
}

async function askHttp(socket: Socket, proxy: Proxy, target: URL): Promise<void> {
  const authority = `${target.hostname}:${hostAndPortOf(target).port}`;
  const asking = http.request({
    method: 'CONNECT',
    path: authority,
    headers: { host: authority, connection: 'keep-alive', ...loginHeaders(proxy) },
    createConnection: () => socket,
  });
  const [{ statusCode = 0 }] = (await once(asking.end(), 'connect')) as [IncomingMessage];
  if (statusCode < 200 || statusCode > 299) throw refusal(statusCode);
}

/** The proxy resolves the target's name, whether its scheme is `socks5` or `socks5h`. */
async function askSocks(socket: Socket, { url, login }: Proxy, target: URL): Promise<void> {
  const { SocksClient } = await import('socks');
  if (socket.destroyed) throw new Error('The proxy closed the connection.');
  await SocksClient.createConnection({
    command: 'connect',
    existing_socket: socket,
    proxy: { type: 5, ...hostAndPortOf(url), userId: login?.username, password: login?.password },
    destination: hostAndPortOf(target),
  });
}
