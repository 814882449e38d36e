import { expect, test } from 'vitest';
import { HOUR, MINUTE } from '../support/simulation.js';
import { bringInStep } from '../support/usage.js';
import { costOfNext, federationOf } from './spans.js';

const [RESOURCES, PROJECTS, SHARES] = [40, 10, 40 * 50];

const rowsOf = ({ a, b }, pattern) =>
  [...a.sent(pattern), ...b.sent(pattern)].reduce((sum, { rows }) => sum + rows, 0);

test.each([
  ['report', 30, /user-usages/, SHARES],
  ['membership_sync', 5, /\/(team|list_users)\/$/, 2 * 5 * PROJECTS],
])(
  'an idle %s process reads everything once in six hours, and no detail in between',
  async (mode, periodMinutes, details, allDetails) => {
    const sim = federationOf(RESOURCES);
    bringInStep(sim);
    await sim.start(mode);
    const readings = [];
    for (let elapsed = 0; elapsed < 13 * HOUR; elapsed += periodMinutes * MINUTE) {
      await costOfNext(sim, periodMinutes * MINUTE);
      const rows = rowsOf(sim, details);
      if (rows > 0) readings.push({ elapsed, rows });
    }
    expect(readings.map(({ rows }) => rows)).toEqual([allDetails, allDetails, allDetails]);
    for (const [index, { elapsed }] of readings.slice(1).entries()) {
      const gap = elapsed - readings[index].elapsed;
      expect(gap).toBeLessThanOrEqual(6 * HOUR);
      expect(gap).toBeGreaterThanOrEqual(5 * HOUR);
    }
  },
);
