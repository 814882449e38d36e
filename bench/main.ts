import { fork } from 'node:child_process';
import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import { availableParallelism, cpus, totalmem } from 'node:os';
import { parseArgs } from 'node:util';
import { clusterObstacle } from '../test/plugins/slurm/real/support/cluster.js';
import { runsOf } from './runs.js';
import { isUnusable, tablesOf } from './table.js';

const { values } = parseArgs({
  options: {
    only: { type: 'string', default: '' },
    size: { type: 'string', default: '1000' },
    minutes: { type: 'string', default: '8' },
    'slurm-sample': { type: 'string', default: '8' },
    // A JSON file, which is written again after each run.
    out: { type: 'string' },
    run: { type: 'string' },
  },
});

function refuse(message) {
  console.error(message);
  process.exit(2);
}

const [size, minutes] = [Number(values.size), Number(values.minutes)];
if (!(size > 0 && size % 20 === 0)) refuse('--size is a multiple of 20 resources, such as 100.');
if (!(minutes > 0)) refuse('--minutes is the length of the steady run, such as 30.');
const slurmSample = Number(values['slurm-sample']);
if (!(Number.isInteger(slurmSample) && slurmSample > 0))
  refuse('--slurm-sample is a number of resources, such as 20.');

const groups = runsOf({ size, minutes, slurmSample });
const runs = Object.assign({}, ...Object.values(groups));
const machine = `${cpus().length} × ${cpus()[0].model}, ${Math.round(totalmem() / 2 ** 30)} GiB, Node ${process.version}`;
const results = {};

const tell = (text) => console.error(`[${Math.round(process.uptime())} s] ${text}`);

function save() {
  if (values.out) writeFileSync(values.out, JSON.stringify({ machine, size, results }, null, 2));
}

/** Each run has a process, and so a sandbox and a heap, of its own. */
async function runApart(name) {
  const child = fork(import.meta.filename, [...process.argv.slice(2), '--run', name], {
    execArgv: [...process.execArgv, '--max-old-space-size=4096'],
  });
  let result = { error: 'crashed' };
  await once(
    child.on('message', (message) => (result = message)),
    'close',
  );
  const rounded = (_, value) => (typeof value === 'number' ? Number(value.toFixed(2)) : value);
  tell(`${name}: ${JSON.stringify(result, rounded)}`);
  results[name] = result;
  save();
}

/** Lanes that are given the same array share its runs between them. */
async function runInTurn(names) {
  while (names.length > 0) await runApart(names.shift());
}

async function runInPhases(names) {
  const [timed, counted, waiting] = [groups.timed, groups.counted, groups.waiting].map((group) =>
    names.filter((name) => name in group),
  );
  await runInTurn(timed);
  tell('The timed runs are over. The rest run side by side, and need no quiet machine.');
  const lanes = Array.from({ length: availableParallelism() }, () => runInTurn(counted));
  await Promise.all([...lanes, ...waiting.map(runApart)]);
}

async function runAll() {
  const wanted = Object.keys(runs).filter((name) => new RegExp(values.only).test(name));
  if (wanted.length === 0) refuse(`--only matches none of ${Object.keys(runs).join(', ')}.`);
  const obstacle = clusterObstacle();
  const leftOut = wanted.filter((name) => obstacle && name.startsWith('slurm/'));
  // A file that cannot be written should stop the benchmark before it has taken any time.
  save();
  await runInPhases(wanted.filter((name) => !leftOut.includes(name)));
  console.log(tablesOf(results));
  if (size !== 1000) console.log(`\nThe goals are set for 1,000 resources, not for ${size}.`);
  if (leftOut.length > 0)
    console.log(
      `\nLeft out ${leftOut.join(' and ')}. This machine cannot run a Slurm cluster: ${obstacle}.`,
    );
  console.log(`\n${machine}`);
  process.exitCode = Object.values(results).some(isUnusable) ? 1 : 0;
}

if (values.run)
  process.send(
    await runs[values.run]().catch((error) => ({ error: `failed: ${error.message}` })),
    () => process.exit(),
  );
else await runAll();
