// Ports for programs that must be told theirs, and that bind it seconds later or again after a restart.
// A port that the system picked could go to any other listener or connection meanwhile, so these come
// from below the range that systems pick from.

import { randomInt } from 'node:crypto';
import { createSocket, type Socket } from 'node:dgram';
import { once } from 'node:events';
import { createServer } from 'node:net';
import { LOOPBACK } from './loopback.js';

interface PortRange {
  first: number;
  last: number;
}

/** By default Linux picks from 32768 up, and other systems from 49152 up. */
const UNPICKED: PortRange = { first: 20_000, last: 29_999 };

export interface ReservedPorts<Name extends string> {
  ports: Record<Name, number>;
  /** The end of the process releases them too. */
  release(): Promise<void>;
}

/** Finds a free TCP port on loopback for each name, and keeps other reservations off it. */
export async function reservePorts<const Name extends string>(
  names: readonly Name[],
  { first, last }: PortRange = UNPICKED,
): Promise<ReservedPorts<Name>> {
  const locks: Socket[] = [];
  const ports: Partial<Record<Name, number>> = {};
  const release = async () => {
    await Promise.all(locks.splice(0).map((lock) => once(lock.close(), 'close')));
  };
  const size = last - first + 1;
  const start = randomInt(size);
  for (let step = 0; step < size; step++) {
    const name = names[locks.length];
    if (name === undefined) break;
    const port = first + ((start + step) % size);
    const lock = await lockIfFree(port);
    if (!lock) continue;
    locks.push(lock);
    ports[name] = port;
  }
  if (locks.length === names.length) return { ports: ports as Record<Name, number>, release };
  await release();
  throw new Error(`Fewer than ${names.length} of the ports ${first} to ${last} are free.`);
}

/** The UDP port of the same number is the lock, since every process sees it and TCP is left free. */
async function lockIfFree(port: number): Promise<Socket | undefined> {
  const lock = createSocket('udp4').unref();
  const probe = createServer();
  try {
    await once(lock.bind(port, LOOPBACK), 'listening');
    await once(probe.listen(port, LOOPBACK), 'listening');
    await once(probe.close(), 'close');
    return lock;
  } catch (error) {
    lock.close();
    if ((error as NodeJS.ErrnoException).code !== 'EADDRINUSE') throw error;
    return undefined;
  }
}
