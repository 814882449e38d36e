import { expect, test } from 'vitest';
import { monthAt } from '../../src/offering/months.js';
import { wallClockAt } from '../../src/runtime/wall-clock.js';

test.each([
  ['UTC', '2026-12-31T22:00:00.250', '2026-12'],
  ['Etc/UTC', '2026-12-31T22:00:00.250', '2026-12'],
  ['Europe/Tallinn', '2027-01-01T00:00:00.250', '2027-01'],
  ['America/St_Johns', '2026-12-31T18:30:00.250', '2026-12'],
])('two hours before the new year in UTC, a clock in %s shows %s', (zone, shown, month) => {
  const instant = Date.parse('2026-12-31T22:00:00.250Z');
  expect([wallClockAt(instant, zone), monthAt(instant, zone)]).toEqual([shown, month]);
});
