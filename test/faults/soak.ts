import { fork } from 'node:child_process';
import { once } from 'node:events';
import { availableParallelism } from 'node:os';
import { parseArgs } from 'node:util';
import { runSchedule } from './run-schedule.js';

const { values } = parseArgs({
  options: {
    schedules: { type: 'string', default: '10000' },
    kind: { type: 'string', default: 'life' },
    from: { type: 'string', default: '1' },
    workers: { type: 'string', default: String(availableParallelism()) },
    worker: { type: 'string' },
  },
});
const [schedules, from, workers] = [values.schedules, values.from, values.workers].map(Number);

async function work(index) {
  for (let seed = from + index; seed < from + schedules; seed += workers) {
    process.send(
      await runSchedule(seed, values.kind).catch(({ message }) => ({ failure: message, seed })),
    );
  }
}

async function oversee() {
  const totals = { passed: 0, failed: 0, orders: 0, requests: 0, faults: 0 };
  function take({ failure, seed, ...counts }) {
    totals[failure ? 'failed' : 'passed']++;
    for (const [name, count] of Object.entries(counts)) totals[name] += count;
    if (failure)
      console.error(
        `${failure}\n  Replay: npm run soak -- --kind ${values.kind} --from ${seed} --schedules 1`,
      );
    if ((totals.passed + totals.failed) % 1000 === 0)
      console.log(`${totals.passed + totals.failed} of ${schedules}`);
  }
  const start = (index) =>
    fork(import.meta.filename, [...process.argv.slice(2), '--worker', String(index)], {
      // Simulations make many short-lived objects.
      execArgv: [...process.execArgv, '--min-semi-space-size=32', '--max-semi-space-size=32'],
    }).on('message', take);
  await Promise.all(Array.from({ length: workers }, (_, index) => once(start(index), 'close')));
  console.log(`${totals.orders} orders, ${totals.requests} requests, ${totals.faults} faults`);
  console.log(`${totals.passed} passed, ${schedules - totals.passed} failed`);
  process.exitCode = totals.passed === schedules ? 0 : 1;
}

await (values.worker ? work(Number(values.worker)) : oversee());
