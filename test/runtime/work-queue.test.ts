import { expect, test } from 'vitest';
import { Reporter } from '../../src/report/reporter.js';
import { ExplainedError } from '../../src/runtime/errors.js';
import { createLogger } from '../../src/runtime/logger.js';
import { done, failed, settling, tryAgain, waiting } from '../../src/runtime/outcome.js';
import { Secrets } from '../../src/runtime/secrets.js';
import { WorkQueue } from '../../src/runtime/work-queue.js';
import { VirtualClock } from '../support/virtual-clock.js';

function setUp(options = {}) {
  const clock = new VirtualClock();
  const logs = [];
  const log = createLogger({
    level: 'INFO',
    secrets: new Secrets(),
    write: (line) => logs.push(JSON.parse(line)),
  });
  const queue = new WorkQueue({
    clock,
    onFailure: (failure, jobLog) => new Reporter(log, clock).mention(failure, jobLog),
    workersPerLane: 2,
    ...options,
  });
  /** Takes 100 ms, and records when each run began. */
  function job(key, outcome = () => done, more = {}) {
    const starts = [];
    async function run() {
      starts.push(clock.monotonic());
      await clock.wait(100);
      return outcome(starts.length);
    }
    return { key, lane: 'one', log, starts, run, ...more };
  }
  return { clock, queue, job, logs };
}

test('a key runs once however often it is added, and once more if added while it runs', async () => {
  const { clock, queue, job } = setUp();
  const one = job('key');
  for (const pause of [0, 0, 50, 10]) {
    if (pause) await clock.advance(pause);
    queue.add(one);
  }
  await clock.finish(queue.drained());
  expect(one.starts).toEqual([0, 100]);
});

test('a full lane holds up only its own jobs', async () => {
  const { clock, queue, job } = setUp();
  const jobs = [job('a'), job('b'), job('c'), job('d', undefined, { lane: 'other' })];
  for (const each of jobs) queue.add(each);
  await clock.finish(queue.drained());
  expect(jobs.flatMap(({ starts }) => starts)).toEqual([0, 0, 100, 0]);
});

test('a period counts from the end of a run, and adding brings the next one forward', async () => {
  const { clock, queue, job } = setUp();
  const periodic = job('key', undefined, { periodMs: 1000 });
  queue.add(periodic);
  await clock.advance(1500);
  queue.add(periodic);
  await clock.advance(1200);
  expect(periodic.starts).toEqual([0, 1100, 1500, 2600]);
});

test('failures back off with jitter up to five minutes, and a throw shows its stack', async () => {
  const { clock, queue, job, logs } = setUp();
  const broken = job('key', () => JSON.parse('{'));
  queue.add(broken);
  await clock.until(() => broken.starts.length === 13);
  const pauses = broken.starts.slice(1).map((start, index) => start - broken.starts[index] - 100);
  for (const [index, pause] of pauses.entries()) {
    const ceiling = Math.min(1000 * 2 ** index, 300_000);
    expect(pause).toBeGreaterThanOrEqual(ceiling / 2);
    expect(pause).toBeLessThanOrEqual(ceiling);
  }
  expect(new Set(pauses).size).toBe(12);
  expect(logs[0].exception).toContain('SyntaxError');
});

test('a retry comes no sooner than the error asks', async () => {
  const { clock, queue, job } = setUp();
  const busy = new ExplainedError('Busy', { retryAfterMs: 90_000 });
  const polite = job('key', (run) => (run === 1 ? tryAgain(busy) : done));
  queue.add(polite);
  await clock.finish(queue.drained());
  expect(polite.starts).toEqual([0, 90_100]);
});

test('a single pass sits out time but not others, and names what it gave up on', async () => {
  const { clock, queue, job } = setUp({ once: true });
  const jobs = [
    job('settles', (run) => (run === 1 ? settling('Soon', 60_000) : done)),
    job('waits', () => waiting('For B', 5000), { periodMs: 1000 }),
    job('fails', () => failed('No')),
    job('retries', () => tryAgain('Not now')),
  ];
  for (const each of jobs) queue.add(each);
  expect(await clock.finish(queue.drained())).toEqual(['fails', 'retries']);
  expect(jobs.map(({ starts }) => starts.length)).toEqual([2, 1, 1, 3]);
});

test('stopping waits for running jobs, begins no others and leaves no timer', async () => {
  const { clock, queue, job } = setUp();
  const jobs = [job('a', undefined, { periodMs: 10 }), job('b'), job('c')];
  for (const each of jobs) queue.add(each);
  await clock.advance(10);
  await clock.finish(queue.stop());
  expect([clock.monotonic(), clock.pendingTimers]).toEqual([100, 0]);
  expect(jobs.map(({ starts }) => starts.length)).toEqual([1, 1, 0]);
});
