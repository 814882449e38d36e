import { installedSize } from './cases/installed.js';
import { burst, eventLatency, idlePoll } from './cases/orders.js';
import { membership, report } from './cases/passes.js';
import { probe, steady } from './cases/process.js';
import { memory, orderDuringReport, wholeProcess } from './cases/scale.js';
import { slurmMemory, slurmPasses } from './cases/slurm.js';
import { day, history, once, sweeps } from './cases/virtual-time.js';

/** A case for this release, and the same for the first. */
const forBoth = (name, play, ...args) => ({
  [`${name}/ours`]: () => play('ours', ...args),
  [`${name}/old`]: () => play('old', ...args),
});

/** Every run by its name, in groups by what it needs of the machine. */
export function runsOf({ size, minutes, slurmSample }) {
  const accounts = Math.ceil(0.3 * size);
  return {
    /** These have the machine to themselves. */
    timed: {
      ...forBoth('report', report, size),
      ...forBoth('membership', membership, size),
      ...forBoth('burst', burst),
      'poll/ours': () => idlePoll('ours'),
      ...forBoth('events', eventLatency),
      probe,
      'memory/ours': () => memory('ours', size),
      'scale/base': () => wholeProcess('ours', size, 1),
      ...forBoth('scale/resources', wholeProcess, 10 * size, 1),
      'scale/few-offerings': () => wholeProcess('ours', size, 10),
      ...forBoth('scale/offerings', wholeProcess, 10 * size, 100),
      priority: () => orderDuringReport(10 * size),
      'slurm/passes': () => slurmPasses({ accounts, jobs: 100 * size, sample: slurmSample }),
    },
    /** Each of these keeps a thread busy, but its time does not matter. The longest come first. */
    counted: {
      'report/python': () => report('python', size),
      'membership/python': () => membership('python', size),
      ...forBoth('day', day, size),
      'slurm/memory': () => slurmMemory({ accounts, jobs: 1000 * size }),
      'memory/large': () => memory('ours', 10 * size, { isInStep: true }),
      'memory/old': () => memory('old', size),
      ...forBoth('history', history, size),
      ...forBoth('sweeps', sweeps, size),
      ...forBoth('installed', installedSize),
      ...forBoth('once', once, size),
    },
    /** These mostly wait. */
    waiting: {
      steady: () => steady(minutes),
      'burst/python': () => burst('python'),
      'poll/python': () => idlePoll('python'),
    },
  };
}
