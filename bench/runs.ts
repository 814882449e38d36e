import { installedSize } from './cases/installed.js';
import { burst, eventLatency, idlePoll } from './cases/orders.js';
import { membership, report } from './cases/passes.js';
import { probe, steady } from './cases/process.js';
import { memory, orderDuringReport, wholeProcess } from './cases/scale.js';
import { slurmMemory, slurmPasses } from './cases/slurm.js';
import { day, history, once, sweeps } from './cases/virtual-time.js';

/** Every run by its name, in groups by what it needs of the machine. */
export function runsOf({ size, minutes, slurmSample }) {
  const accounts = Math.ceil(0.3 * size);
  return {
    /** These have the machine to themselves. */
    timed: {
      'report/ours': () => report('ours', size),
      'membership/ours': () => membership('ours', size),
      'burst/ours': () => burst('ours'),
      'poll/ours': () => idlePoll('ours'),
      events: eventLatency,
      probe,
      'memory/base': () => memory(size),
      'scale/base': () => wholeProcess(size, 1),
      'scale/resources': () => wholeProcess(10 * size, 1),
      'scale/few-offerings': () => wholeProcess(size, 10),
      'scale/offerings': () => wholeProcess(10 * size, 100),
      priority: () => orderDuringReport(10 * size),
      'slurm/passes': () => slurmPasses({ accounts, jobs: 100 * size, sample: slurmSample }),
    },
    /** Each of these keeps a thread busy, but its time does not matter. The longest come first. */
    counted: {
      'report/python': () => report('python', size),
      'membership/python': () => membership('python', size),
      day: () => day(size),
      'slurm/memory': () => slurmMemory({ accounts, jobs: 1000 * size }),
      'memory/large': () => memory(10 * size, { isInStep: true }),
      history: () => history(size),
      sweeps: () => sweeps(size),
      installed: installedSize,
      once: () => once(size),
    },
    /** These mostly wait. */
    waiting: {
      steady: () => steady(minutes),
      'burst/python': () => burst('python'),
      'poll/python': () => idlePoll('python'),
    },
  };
}
