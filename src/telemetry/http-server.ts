import { createServer } from 'node:http';
import type { Registry } from 'prom-client';
import { listen, type Address } from './listen.js';

export interface Health {
  isLive: boolean;
  isReady: boolean;
  /** Every current problem, including those that fail no probe. */
  reasons: string[];
}

/** Serves `/healthz`, `/readyz` and `/metrics` until the process ends. Returns the port. */
export async function serveTelemetry(
  address: Address,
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
  return (await listen(server, address)).port;
}
