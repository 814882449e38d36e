// Preloaded into the agent: on SIGUSR2 it collects garbage, and logs what is left.
import { readdirSync, statSync } from 'node:fs';
import process from 'node:process';

// Node does not list a pooled connection while it is idle, but the kernel does.
const openSockets = () =>
  readdirSync('/proc/self/fd').filter((fd) =>
    statSync(`/proc/self/fd/${fd}`, { throwIfNoEntry: false })?.isSocket(),
  ).length;

process.on('SIGUSR2', () => {
  globalThis.gc();

  const heapMegabytes = process.memoryUsage().heapUsed / 1e6;
  const vitals = {
    event: 'Vitals',
    heapMegabytes,
    sockets: openSockets(),
    timers: process.getActiveResourcesInfo().filter((type) => type === 'Timeout').length,
  };
  process.stdout.write(`${JSON.stringify(vitals)}\n`);
});
