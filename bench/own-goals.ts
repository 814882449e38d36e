/** The cases that need no second agent. Those without a goal only give a figure. */
import { countsOf, round, times } from './format.js';

const idle = (requests) => (run) => ({
  goal: `${requests} requests, no write`,
  result: countsOf(run),
  isMet: run.requests <= requests && run.writes === 0,
});

/** Only reads count, since the hourly stamp on each live resource would hide any difference. */
const history =
  (part) =>
  ({ [part]: { some, none } }) => ({
    goal: 'within 1.2× of none',
    result: `${times(some.reads, none.reads, 2)} the reads and ${times(some.rowsRead, none.rowsRead, 2)} the rows: in 70 minutes, ${round(some.reads)} reads of ${round(some.rowsRead)} rows`,
    isMet: ['reads', 'rowsRead'].every((key) => some[key] <= 1.2 * none[key]),
  });

const startUp = ({ startUp: { sweeps } }, served) => ({
  goal: '1 sweep',
  result: `${sweeps}; ${served.sweeps} with a broker in real time`,
  isMet: sweeps === 1 && served.sweeps === 1,
});

const flapping = ({ flapping: { sweeps }, minutes }) => ({
  goal: '1 sweep in 5 minutes',
  result: `${sweeps} in ${minutes} minutes`,
  isMet: sweeps >= 1 && sweeps <= minutes / 5,
});

const day = (run) => ({
  result: `${countsOf(run)}, of which ${round(run.roleListRows)} are the two lists of roles and ${round(run.targetTotalRows)} are B's totals`,
});

const memory = ({ peakMegabytes }) => ({
  goal: '170 MB',
  result: `${round(peakMegabytes, 0)} MB`,
  isMet: peakMegabytes <= 170,
});

const largeMemory = ({ resources, peakMegabytes }) => ({
  result: `${round(peakMegabytes, 0)} MB after three passes over ${round(resources)} resources`,
});

export const OWN_GOALS = [
  ['Idle usage pass', (run) => idle(35)(run.idle), 'report/ours'],
  ['Idle membership pass', (run) => idle(50)(run.idle), 'membership/ours'],
  ['Idle membership pass with `--once`', idle(50), 'once'],
  ['Idle membership passes with history', history('membership'), 'history'],
  ['Idle usage passes with history', history('usage'), 'history'],
  ['Start-up with events', startUp, 'sweeps', 'scale/base'],
  ['A reconnect every 30 s', flapping, 'sweeps'],
  ['A day with 10% of resources active', day, 'day'],
  ['Memory of one `all` process', memory, 'memory/base'],
  ['Memory with ten times the resources', largeMemory, 'memory/large'],
  ['Installed size', ({ megabytes }) => ({ result: `${round(megabytes, 0)} MB` }), 'installed'],
];
