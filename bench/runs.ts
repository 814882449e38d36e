import { burst, eventLatency, idlePoll } from './cases/orders.js';
import { membership, report } from './cases/passes.js';
import { probe, steady } from './cases/process.js';
import { memory, orderDuringReport, wholeProcess } from './cases/scale.js';
import { slurmMemory, slurmPasses } from './cases/slurm.js';

/** Every run, by name. A long one mostly waits, and so shares the machine with its like. */
export function runsOf({ size, minutes, slurmSample }) {
  const accounts = Math.ceil(0.3 * size);
  return {
    'report/ours': { play: () => report('ours', size) },
    'membership/ours': { play: () => membership('ours', size) },
    'burst/ours': { play: () => burst('ours') },
    'burst/python': { play: () => burst('python') },
    'poll/ours': { play: () => idlePoll('ours') },
    'poll/python': { play: () => idlePoll('python') },
    events: { play: eventLatency },
    probe: { play: probe },
    memory: { play: () => memory(size) },
    'scale/base': { play: () => wholeProcess(size, 1) },
    'scale/resources': { play: () => wholeProcess(10 * size, 1) },
    'scale/few-offerings': { play: () => wholeProcess(size, 10) },
    'scale/offerings': { play: () => wholeProcess(10 * size, 100) },
    priority: { play: () => orderDuringReport(10 * size) },
    'slurm/passes': {
      play: () => slurmPasses({ accounts, jobs: 100 * size, sample: slurmSample }),
    },
    'slurm/memory': { play: () => slurmMemory({ accounts, jobs: 1000 * size }) },
    'report/python': { play: () => report('python', size), isLong: true },
    'membership/python': { play: () => membership('python', size), isLong: true },
    steady: { play: () => steady(minutes), isLong: true },
  };
}
