import { afterEach, expect, test, vi } from 'vitest';
import { Namesakes } from '../../plugins/waldur/members/namesakes.js';
import { runSchedule } from './run-schedule.js';

const INVARIANT = 'No role on B that A does not give';

afterEach(() => vi.restoreAllMocks());

test('two agents that take a namesake for the member give a role that A does not', async () => {
  vi.spyOn(Namesakes.prototype, 'needsProof').mockReturnValue(false);
  let message = '';
  for (let seed = 1; seed <= 20 && !message.includes(INVARIANT); seed++)
    await runSchedule(seed, 'overlap').catch((error) => (message = error.message));
  expect(message).toContain(INVARIANT);
});
