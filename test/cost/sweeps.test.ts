import { expect, test } from 'vitest';
import { FIRST_MEMBERSHIP_ROWS, IDLE_MEMBERSHIP_ROWS } from './rows.js';
import { reconnects } from './spans.js';

test('a start with events makes one sweep, and a reconnect every 30 s one in five minutes', async () => {
  const { startUp, flapping, minutes } = await reconnects(1000);
  expect([startUp.sweeps, flapping.sweeps]).toEqual([1, minutes / 5]);
  // The first sweep reads both teams of each of the 250 projects.
  expect(startUp.requests).toBeLessThanOrEqual(2 * 250 + 60);
  // A team shows one role a person, so A's list of all roles is read too. The search for doubled
  // projects lists the last week's, which here are all, and then the others.
  expect(startUp.rows).toBeLessThanOrEqual(FIRST_MEMBERSHIP_ROWS + 5 * 250 + 2 * 250);
  // Each reconnect looks for open orders, and the agent registers again once a minute.
  expect(flapping.requests).toBeLessThanOrEqual(30 * flapping.sweeps + 8 * minutes);
  expect(flapping.rows).toBeLessThanOrEqual(flapping.sweeps * IDLE_MEMBERSHIP_ROWS);
});
