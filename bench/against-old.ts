/** The goals that are set against the first release. */
import { costOf, countsOf, round, times } from './format.js';

/** Two timings of the same code differ by up to a tenth. */
const NOISE = 1.1;

const against = (ours, old, key) => `${round(ours[key], 0)} ${key}, against ${round(old[key], 0)}`;
const fewerRows = (ours, old) =>
  `${against(ours, old, 'rows')} (${times(old.rows, ours.rows)} fewer)`;
const both = (describe, ours, old) => ({ ours: describe(ours), old: describe(old) });

const idleUsage = ({ idle: ours }, { idle: old }) => ({
  goal: '35 requests, an eighth of the rows',
  result: `${against(ours, old, 'requests')}; ${fewerRows(ours, old)}`,
  isMet: ours.requests <= 35 && ours.rows <= old.rows / 8 && ours.writes === 0,
  ...both(costOf, ours, old),
});

const changedUsage = ({ changed: ours }, { changed: old }) => ({
  goal: 'a third of the rows',
  result: fewerRows(ours, old),
  isMet: ours.rows <= old.rows / 3,
  ...both(costOf, ours, old),
});

const idleMembership = (ours, old, describe = countsOf) => ({
  goal: '50 requests',
  result: `${against(ours, old, 'requests')}; ${against(ours, old, 'rows')}`,
  isMet: ours.requests <= 50 && ours.writes === 0,
  ...both(describe, ours, old),
});

const changedMembership = ({ changed: ours }, { changed: old }) => ({
  goal: 'no more requests',
  result: `${against(ours, old, 'requests')}; ${against(ours, old, 'rows')}`,
  isMet: ours.requests <= old.requests,
  ...both(costOf, ours, old),
});

/** Only reads count, since the hourly stamp on each live resource would hide any difference. */
const history =
  (part) =>
  ({ [part]: ours }, { [part]: old }) => {
    const growth = ({ some, none }) =>
      `${times(some.reads, none.reads, 2)} the reads and ${times(some.rowsRead, none.rowsRead, 2)} the rows`;
    const describe = ({ some, none }) =>
      `in 70 minutes, ${round(some.reads)} reads of ${round(some.rowsRead)} rows; without history, ${round(none.reads)} of ${round(none.rowsRead)}`;
    return {
      goal: 'within 1.2× of none',
      result: `${growth(ours)}, against ${growth(old)}`,
      isMet: ['reads', 'rowsRead'].every((key) => ours.some[key] <= 1.2 * ours.none[key]),
      ...both(describe, ours, old),
    };
  };

const startUp = ({ startUp: ours }, { startUp: old }, served) => ({
  goal: '1 sweep',
  result: `${ours.sweeps}, against ${old.sweeps}; ${served.sweeps} with a broker in real time`,
  isMet: ours.sweeps === 1 && served.sweeps === 1,
  ...both(countsOf, ours, old),
});

const flapping = ({ flapping: ours, minutes }, { flapping: old }) => ({
  goal: '1 sweep in 5 minutes',
  result: `${ours.sweeps} in ${minutes} minutes, against ${old.sweeps}`,
  isMet: ours.sweeps >= 1 && ours.sweeps <= minutes / 5,
  ...both(countsOf, ours, old),
});

function day(...runs) {
  const [ours, old] = runs.map(({ hours, requests, writes, rows }) => {
    const scale = 24 / hours;
    const note = hours < 24 ? `, scaled up from ${hours} hours` : '';
    return { requests: scale * requests, writes: scale * writes, rows: scale * rows, note };
  });
  const [{ roleListRows, targetTotalRows }] = runs;
  return {
    goal: 'a fifth of the rows',
    result: `${fewerRows(ours, old)}${old.note && `; the first release's figure is${old.note.slice(1)}`}. Of ours, ${round(roleListRows)} are the two lists of roles and ${round(targetTotalRows)} are B's totals`,
    isMet: ours.rows <= old.rows / 5,
    ...both((run) => countsOf(run) + run.note, ours, old),
  };
}

const megabytes = (limit, key) => (ours, old) => ({
  goal: `${limit} MB`,
  result: `${round(ours[key], 0)} MB, against ${round(old[key], 0)}`,
  isMet: ours[key] <= limit,
});

const largeMemory = ({ resources, peakMegabytes: running }, ours, old) => ({
  goal: '200 MB',
  result: `${round(running, 0)} MB after three passes over ${round(resources)} resources; ${round(ours.peakMegabytes, 0)} MB after start-up, against ${round(old.peakMegabytes, 0)}`,
  isMet: Math.max(running, ours.peakMegabytes) <= 200,
});

const burst = (ours, old) => ({
  goal: 'a tenth more time at most, and two more requests an order, for its record',
  result: `${times(ours.seconds, old.seconds, 2)} the time; ${against(ours, old, 'requests')}`,
  isMet: ours.seconds <= NOISE * old.seconds && ours.requests <= old.requests + 2 * ours.orders,
  ...both(costOf, ours, old),
});

const leg = (key) => (ours, old) => ({
  goal: 'a tenth more time at most',
  result: `p95 ${round(ours[key], 0)} ms, against ${round(old[key], 0)}`,
  isMet: ours[key] <= NOISE * old[key],
});

const scale = (ours, old) => ({
  goal: 'a tenth more time at most, and no more requests, rows or memory',
  result: ['seconds', 'requests', 'rows']
    .map((key) => `${times(ours[key], old[key], 2)} the ${key}`)
    .concat(`${times(ours.peakMegabytes, old.peakMegabytes, 2)} the memory`)
    .join(', '),
  isMet:
    ours.seconds <= NOISE * old.seconds &&
    ['requests', 'rows', 'peakMegabytes'].every((key) => ours[key] <= old[key]),
  ...both(costOf, ours, old),
});

const pair = (run) => [`${run}/ours`, `${run}/old`];

export const AGAINST_OLD = [
  ['Idle usage pass', idleUsage, ...pair('report')],
  ['Usage pass, 10% changed', changedUsage, ...pair('report')],
  [
    'Idle membership pass',
    (ours, old) => idleMembership(ours.idle, old.idle, costOf),
    ...pair('membership'),
  ],
  ['Idle membership pass with `--once`', idleMembership, ...pair('once')],
  ['Membership pass, 10% changed', changedMembership, ...pair('membership')],
  ['Idle membership passes with history', history('membership'), ...pair('history')],
  ['Idle usage passes with history', history('usage'), ...pair('history')],
  ['Start-up with events', startUp, ...pair('sweeps'), 'scale/base'],
  ['A reconnect every 30 s', flapping, ...pair('sweeps')],
  ['A day with 10% of resources active', day, ...pair('day')],
  ['Memory of one `all` process', megabytes(110, 'peakMegabytes'), ...pair('memory')],
  ['Memory with ten times the resources', largeMemory, 'memory/large', ...pair('scale/resources')],
  ['Installed size', megabytes(60, 'megabytes'), ...pair('installed')],
  ['Burst of 200 orders', burst, ...pair('burst')],
  ['Event: placed on A until on B', leg('outwardMs'), ...pair('events')],
  ['Event: done on B until done on A', leg('backMs'), ...pair('events')],
  ['Ten times the resources', scale, ...pair('scale/resources')],
  ['100 offerings', scale, ...pair('scale/offerings')],
];
