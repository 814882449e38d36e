import { fork } from 'node:child_process';
import { once } from 'node:events';
import { cpus, totalmem } from 'node:os';
import { parseArgs } from 'node:util';
import { clusterObstacle } from '../test/slurm/support/cluster.js';
import { runsOf } from './runs.js';
import { tablesOf } from './table.js';

const { values } = parseArgs({
  options: {
    only: { type: 'string', default: '' },
    size: { type: 'string', default: '1000' },
    minutes: { type: 'string', default: '30' },
    'slurm-sample': { type: 'string' },
    run: { type: 'string' },
  },
});
const slurmSample = values['slurm-sample'] && Number(values['slurm-sample']);
if (slurmSample !== undefined && !(Number.isInteger(slurmSample) && slurmSample > 0)) {
  console.error('--slurm-sample is a number of resources, such as 20.');
  process.exit(2);
}
const runs = runsOf({ size: Number(values.size), minutes: Number(values.minutes), slurmSample });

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
  console.error(
    `${name}: ${JSON.stringify(result, (_, value) => (typeof value === 'number' ? Number(value.toFixed(2)) : value))}`,
  );
  return [name, result];
}

async function runAll() {
  const wanted = Object.keys(runs).filter((name) => new RegExp(values.only).test(name));
  const obstacle = clusterObstacle();
  const leftOut = wanted.filter((name) => obstacle && name.startsWith('slurm/'));
  const names = wanted.filter((name) => !leftOut.includes(name));
  const results = [];
  for (const name of names.filter((each) => !runs[each].isLong)) results.push(await runApart(name));
  results.push(...(await Promise.all(names.filter((name) => runs[name].isLong).map(runApart))));
  console.log(tablesOf(Object.fromEntries(results)));
  if (leftOut.length > 0)
    console.log(
      `\nLeft out ${leftOut.join(' and ')}. This machine cannot run a Slurm cluster: ${obstacle}.`,
    );
  console.log(
    `\n${cpus().length} × ${cpus()[0].model}, ${Math.round(totalmem() / 2 ** 30)} GiB, Node ${process.version}`,
  );
  process.exitCode = results.some(([, { error, isRight }]) => error ?? isRight === false) ? 1 : 0;
}

if (values.run)
  process.send(
    await runs[values.run].play().catch((error) => ({ error: `failed: ${error.message}` })),
    () => process.exit(),
  );
else await runAll();
