import { once } from 'node:events';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import type { Registry } from 'prom-client';
import { ExplainedError, messageOf } from './errors.js';

export interface Address {
  host: string;
  port: number;
}

export interface Health {
  isLive: boolean;
  isReady: boolean;
  /** What is not as it should be, whether or not it fails a probe. */
  reasons: string[];
}

/** Serves `/healthz`, `/readyz` and `/metrics` until the process ends. Returns the port. */
export async function serveTelemetry(
  { host, port }: Address,
  health: () => Health,
  registry: Registry,
): Promise<number> {
  async function answer(
    path: string | undefined,
  ): Promise<[status: number, type: string, body: string]> {
    if (path === '/metrics') return [200, registry.contentType, await registry.metrics()];
    if (path !== '/healthz' && path !== '/readyz')
      return [404, 'text/plain', 'Try /healthz, /readyz or /metrics.\n'];
    const { isLive, isReady, reasons } = health();
    const passes = path === '/healthz' ? isLive : isReady;
    const status = reasons.length > 0 ? 'degraded' : 'ok';
    return [
      passes ? 200 : 503,
      'application/json',
      JSON.stringify({ status: passes ? status : 'failing', reasons }),
    ];
  }

  const server = createServer((request, response) => {
    answer(request.url?.split('?')[0]).then(
      ([status, type, body]) => response.writeHead(status, { 'content-type': type }).end(body),
      () => response.writeHead(500).end(),
    );
  });
  try {
    await once(server.listen(port, host), 'listening');
  } catch (error) {
    throw new ExplainedError(
      `Cannot listen on ${host}:${port} (${messageOf(error)}). Give --listen another address.`,
    );
  }
  return (server.address() as AddressInfo).port;
}
