// Preloaded into the agent: on SIGUSR2 it collects garbage, and logs what is left.
import process from 'node:process';

process.on('SIGUSR2', () => {
  globalThis.gc();
  const active = process.getActiveResourcesInfo();
  const count = (type) => active.filter((each) => each === type).length;
  const heapMegabytes = process.memoryUsage().heapUsed / 1e6;
  const vitals = {
    event: 'Vitals',
    heapMegabytes,
    sockets: count('TCPSocketWrap'),
    timers: count('Timeout'),
  };
  process.stdout.write(`${JSON.stringify(vitals)}\n`);
});
