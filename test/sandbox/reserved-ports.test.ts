import { once } from 'node:events';
import { createServer } from 'node:net';
import { expect, onTestFinished, test } from 'vitest';
import { reservePorts } from '../../sandbox/server/reserved-ports.js';

const FIRST_THAT_LINUX_PICKS = 32_768;

async function reserve(...args) {
  const reservation = await reservePorts(...args);
  onTestFinished(reservation.release);
  return reservation;
}

async function listenOn(port) {
  const server = createServer();
  await once(server.listen(port, '127.0.0.1'), 'listening');
  onTestFinished(() => void server.close());
  return server;
}

test('reserved ports can be listened on, and lie below those that the system hands out', async () => {
  const { ports } = await reserve(['first', 'second']);
  for (const port of [ports.first, ports.second]) {
    expect((await listenOn(port)).listening).toBe(true);
    expect(port).toBeLessThan(FIRST_THAT_LINUX_PICKS);
  }
});

test('a port is not reserved again while nothing listens on it yet', async () => {
  const { port } = (await reserve(['port'])).ports;
  await expect(reserve(['port'], { first: port, last: port })).rejects.toThrow(
    `Fewer than 1 of the ports ${port} to ${port} are free.`,
  );
});

test('a released port is free again, unless a program still listens on it', async () => {
  const { ports, release } = await reserve(['idle', 'busy']);
  await listenOn(ports.busy);
  await release();
  const only = (port) => reserve(['port'], { first: port, last: port });
  expect((await only(ports.idle)).ports).toEqual({ port: ports.idle });
  await expect(only(ports.busy)).rejects.toThrow('are free');
});
