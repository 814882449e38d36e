import { expect, test } from 'vitest';
import { idleHour } from './spans.js';

test.each([
  ['membership_sync', { sweeps: 14 }],
  ['report', { usagePasses: 2 }],
])(
  '300 deleted projects and 5,000 terminated resources add at most a fifth to an idle hour of %s',
  async (mode, passes) => {
    const none = await idleHour(mode, 1000);
    const some = await idleHour(mode, 1000, { hasHistory: true });
    expect([none, some]).toMatchObject([passes, { ...passes, writes: none.writes }]);
    expect(some.reads).toBeLessThanOrEqual(1.2 * none.reads);
    expect(some.rowsRead).toBeLessThanOrEqual(1.2 * none.rowsRead);
  },
);
