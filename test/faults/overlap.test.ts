import { afterEach, expect, test, vi } from 'vitest';
import { Counterparts } from '../../src/processors/orders/counterparts.js';
import { Duplicates } from '../../src/processors/orders/duplicates.js';
import { runSchedule } from './run-schedule.js';

afterEach(() => vi.restoreAllMocks());

test.each([
  [
    'One live resource on B for each on A',
    () => vi.spyOn(Duplicates.prototype, 'watch').mockReturnValue(undefined),
  ],
  [
    'No link is ever replaced',
    () => vi.spyOn(Counterparts.prototype, 'amongTwins').mockImplementation(async (_, own) => own),
  ],
  [
    'Duplicate projects on B',
    () => vi.spyOn(Duplicates.prototype, 'sweepHourly').mockReturnValue(undefined),
  ],
])(
  'with two agents and its fix taken out, this fails: %s',
  async (invariant, takeOutFix) => {
    takeOutFix();
    let message = '';
    for (let seed = 1; seed <= 600 && !message.includes(invariant); seed++)
      await runSchedule(seed, 'overlap').catch((error) => (message = error.message));
    expect(message).toContain(invariant);
  },
  900_000,
);
