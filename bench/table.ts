import { costOf, round, times } from './format.js';
import { OWN_GOALS } from './own-goals.js';
import { LATENCY_MS } from './stage.js';

/** The Python runs share the machine, so their time counts only as far as latency alone explains it. */
const leastSeconds = ({ requests }) => (requests * LATENCY_MS) / 1000;
const speedUp = (ours, python) =>
  `${times(leastSeconds(python), ours.seconds)} faster by latency alone`;
const pythonCostOf = (run) => costOf({ ...run, seconds: leastSeconds(run) }, 'at least ');

function idlePass(fewer) {
  return ({ idle: ours }, { idle: python }) => ({
    goal: `${fewer}× fewer requests, 50× faster`,
    result: `${times(python.requests, ours.requests)} fewer, ${speedUp(ours, python)}`,
    isMet:
      python.requests / ours.requests >= fewer &&
      leastSeconds(python) / ours.seconds >= 50 &&
      ours.writes === 0,
    ours: costOf(ours),
    python: pythonCostOf(python),
  });
}

const changedPass = ({ changed: ours, records }, { changed: python }) => ({
  goal: 'a write for each changed record, 20× faster',
  result: `${ours.writes} writes for ${records} records, ${speedUp(ours, python)}`,
  isMet: ours.writes <= records && leastSeconds(python) / ours.seconds >= 20,
  ours: costOf(ours),
  python: pythonCostOf(python),
});

const burst = (ours, python) => ({
  goal: '12 requests an order, 8× faster',
  result: `${round(ours.requests / ours.orders)} an order, ${speedUp(ours, python)}`,
  isMet: ours.requests / ours.orders <= 12 && leastSeconds(python) / ours.seconds >= 8,
  ours: costOf(ours),
  python: pythonCostOf(python),
});

const poll = (ours, python) => ({
  goal: '1 request',
  result: `${ours.requests}, against ${python.requests}`,
  isMet: ours.requests === 1,
});

const leg = (key, trips) => (events) => ({
  goal: `p95 within ${trips} round trips`,
  result: `${round(events[key] / LATENCY_MS)} round trips (${round(events[key], 0)} ms)`,
  isMet: events[key] <= trips * LATENCY_MS,
});

function memory({ peakMegabytes: ours }, ...pythons) {
  const python = pythons.reduce((sum, run) => sum + (run.changed ?? run).peakMegabytes, 0);
  return {
    goal: 'less than the Python processes',
    result: `${round(ours, 0)} MB, ${round((100 * ours) / python, 0)}% of their ${round(python, 0)} MB`,
    isMet: ours < python,
  };
}

const tenfold = (base, large) => ({
  goal: '11× the time and requests',
  result: `${times(large.seconds, base.seconds)} the time, ${times(large.requests, base.requests)} the requests, ${round(large.peakMegabytes, 0)} MB`,
  isMet: large.seconds <= 11 * base.seconds && large.requests <= 11 * base.requests,
  ours: costOf(large),
});

const priority = ({ idleMs, busyMs, busyTailMs, orders }) => ({
  goal: 'at most twice as slow',
  result: `${times(busyMs, idleMs)} (median of ${orders}: ${round(busyMs, 0)} ms, against ${round(idleMs, 0)}; p95 ${round(busyTailMs, 0)} ms)`,
  isMet: busyMs <= 2 * idleMs,
});

function steady({ minutes, orders, samples }) {
  // The first sample is still warming up. A twentieth of the heap is what compiling code may add after that.
  const [, warm, ...later] = samples;
  const series = (key, places) => samples.map((sample) => round(sample[key], places)).join(', ');
  return {
    goal: 'no growth',
    result: `${orders} orders in ${minutes} min; heap ${series('heapMegabytes')} MB; sockets ${series('sockets')}; timers ${series('timers')}`,
    isMet:
      later.at(-1).heapMegabytes <= 1.05 * warm.heapMegabytes &&
      ['sockets', 'timers'].every(
        (key) => later.at(-1)[key] <= Math.max(samples[0][key], warm[key]),
      ),
  };
}

const probe = ({ nodeMs, probeMs }) => ({
  goal: 'twice `node -e 0`',
  result: times(probeMs, nodeMs),
  isMet: probeMs <= 2 * nodeMs,
});

const slurmCostOf = (run) =>
  `${run.resources} resources: ${round(run.processes)} Slurm commands (${round(run.slurmWrites)} writes), ${costOf(run)}`;

const slurmPass =
  (mode, processes) =>
  ({ jobs, [mode]: { ours, python } }) => {
    const pythonSeconds = (python.seconds * ours.resources) / python.resources;
    const sampling =
      python.resources < ours.resources
        ? `; the Python agent was timed on ${python.resources} of them, and its time scaled up`
        : '';
    return {
      goal: `${processes} commands, 50× faster`,
      result: `${ours.processes} commands, ${times(pythonSeconds, ours.seconds)} faster (${round(ours.seconds)} s against ${round(pythonSeconds)} s for ${ours.resources} accounts and ${round(jobs)} jobs a month${sampling})`,
      isMet:
        ours.processes <= processes && ours.slurmWrites === 0 && pythonSeconds / ours.seconds >= 50,
      ours: slurmCostOf(ours),
      python: slurmCostOf(python),
    };
  };

const slurmMemory = ({ jobs, peakMegabytes }) => ({
  goal: '170 MB at 1,000,000 jobs a month',
  result: `${round(peakMegabytes, 0)} MB at ${round(jobs)}`,
  isMet: peakMegabytes <= 170 && jobs >= 1_000_000,
});

const AGAINST_PYTHON = [
  ['Idle report pass', idlePass(400), 'report/ours', 'report/python'],
  ['Idle membership pass', idlePass(280), 'membership/ours', 'membership/python'],
  ['Report pass, 10% changed', changedPass, 'report/ours', 'report/python'],
  ['Membership pass, 10% changed', changedPass, 'membership/ours', 'membership/python'],
  ['Burst of 200 orders', burst, 'burst/ours', 'burst/python'],
  ['Idle order poll', poll, 'poll/ours', 'poll/python'],
  ['Event: placed on A until on B', leg('outwardMs', 12), 'events'],
  ['Event: done on B until done on A', leg('backMs', 8), 'events'],
  [
    'Memory of one `all` process',
    memory,
    'memory/base',
    'report/python',
    'membership/python',
    'poll/python',
  ],
  ['Ten times the resources', tenfold, 'scale/base', 'scale/resources'],
  ['100 offerings, against 10', tenfold, 'scale/few-offerings', 'scale/offerings'],
  ['An order during a large report pass', priority, 'priority'],
  ['Steady orders and events', steady, 'steady'],
  ['Liveness probe', probe, 'probe'],
  ['Slurm: idle membership pass', slurmPass('membership_sync', 4), 'slurm/passes'],
  ['Slurm: idle report pass', slurmPass('report', 4), 'slurm/passes'],
  ['Slurm: memory of a report pass', slurmMemory, 'slurm/memory'],
];

export const isUnusable = ({ error, isRight }) => error !== undefined || isRight === false;

/** Two Markdown tables: the goals, and the costs behind the ratios. A result that is scaled says so. */
function compare(rows, results) {
  const goals = ['| Case | Goal | Result | Met |', '|-|-|-|-|'];
  const costs = ['| Case | This agent | Python agent |', '|-|-|-|'];
  for (const [name, judge, ...needed] of rows) {
    if (!needed.every((run) => run in results)) continue;
    const unusable = needed.find((run) => isUnusable(results[run]));
    if (unusable) {
      const fault = results[unusable].error ?? 'ended in a wrong state';
      goals.push(`| ${name} | | Not measured: ${unusable} ${fault} | no |`);
      continue;
    }
    const { goal, result, isMet, ...cost } = judge(...needed.map((run) => results[run]));
    const verdict = isMet ? 'yes' : 'no';
    goals.push(`| ${name} | ${goal ?? ''} | ${result} | ${goal ? verdict : ''} |`);
    if (cost.ours) costs.push(`| ${name} | ${cost.ours} | ${cost.python ?? ''} |`);
  }
  return [goals, costs].filter((lines) => lines.length > 2).map((lines) => lines.join('\n'));
}

export const tablesOf = (results) =>
  [OWN_GOALS, AGAINST_PYTHON].flatMap((rows) => compare(rows, results)).join('\n\n');
