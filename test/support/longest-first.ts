import path from 'node:path';
import { BaseSequencer } from 'vitest/node';

/** The files that take longest, each of which would leave a core idle if it started last. */
export const LONGEST = [
  'test/plugins/slurm/real/crash.test.ts',
  'test/plugins/slurm/real/takeover.test.ts',
  'test/plugins/slurm/real/random.test.ts',
  'test/interop/switching.test.ts',
  'test/deploy/image.test.ts',
  'test/interop/comparison.test.ts',
  'test/interop/events.test.ts',
  'test/crash/processes.test.ts',
  'test/crash/mutation.test.ts',
  'test/package/install.test.ts',
  'test/faults/random.test.ts',
  'test/faults/missing-fields.test.ts',
  'test/faults/orders.test.ts',
  'test/faults/overlap.test.ts',
  'test/report/commands.test.ts',
  'test/inspect/diagnostics.test.ts',
];

/** A clean clone has no timings, and Vitest would then go by the size of each file. */
export class LongestFirst extends BaseSequencer {
  async sort(files) {
    const rankOf = ({ moduleId }) => {
      const rank = LONGEST.indexOf(path.relative(this.ctx.config.root, moduleId));
      return rank < 0 ? LONGEST.length : rank;
    };
    return (await super.sort(files)).sort((left, right) => rankOf(left) - rankOf(right));
  }
}
