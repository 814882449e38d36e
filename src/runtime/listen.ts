import { once } from 'node:events';
import type { AddressInfo, Server } from 'node:net';
import { ExplainedError, messageOf } from './errors.js';

export interface Address {
  host: string;
  port: number;
}

/** Binds a server to the address from `--listen`, and returns the one that it got. */
export async function listen(server: Server, { host, port }: Address): Promise<Address> {
  await once(server.listen(port, host), 'listening').catch((error: unknown) => {
    throw new ExplainedError(
      `Cannot listen on ${host}:${port} (${messageOf(error)}). Give --listen another address.`,
      { cause: error },
    );
  });
  const bound = server.address() as AddressInfo;
  return { host: bound.address, port: bound.port };
}

export function isAddressInUse(error: unknown): boolean {
  if (!(error instanceof Error)) return false;
  return ('code' in error && error.code === 'EADDRINUSE') || isAddressInUse(error.cause);
}
