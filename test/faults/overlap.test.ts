import { afterEach, expect, test, vi } from 'vitest';
import { Counterparts } from '../../src/orders/counterparts.js';
import { Duplicates } from '../../src/orders/duplicates.js';
import { runSchedule } from './run-schedule.js';

afterEach(() => vi.restoreAllMocks());

// Few schedules meet the last two faults, so each search begins at a seed that is known to.
test.each([
  [
    'One live resource on B for each on A',
    () => vi.spyOn(Duplicates.prototype, 'watch').mockReturnValue(undefined),
    1,
  ],
  [
    'No link is ever replaced',
    () => vi.spyOn(Counterparts.prototype, 'amongTwins').mockImplementation(async (_, own) => own),
    250,
  ],
  [
    'Duplicate projects on B',
    () => vi.spyOn(Duplicates.prototype, 'sweepHourly').mockReturnValue(undefined),
    76,
  ],
])(
  'with two agents and its fix taken out, this fails: %s',
  async (invariant, takeOutFix, first) => {
    takeOutFix();
    let message = '';
    for (let seed = first; seed < first + 600 && !message.includes(invariant); seed++)
      await runSchedule(seed, 'overlap').catch((error) => (message = error.message));
    expect(message).toContain(invariant);
  },
  900_000,
);
