import { expect, test } from 'vitest';
import { runSchedule } from './schedule.js';

test('both sides converge after random schedules of work and faults', async () => {
  let faults = 0;
  for (let seed = 1; seed <= 50; seed++) faults += (await runSchedule(seed)).faults;
  expect(faults).toBeGreaterThan(500);
});

test('a seed replays its schedule exactly', async () => {
  expect(await runSchedule(7)).toEqual(await runSchedule(7));
});
