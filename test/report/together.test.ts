import { expect, test } from 'vitest';
import { prepareOfferings } from '../../src/agent/start.js';
import { withheld } from '../../src/report/change.js';
import { Simulation } from '../support/simulation.js';

async function scene() {
  const sim = new Simulation();
  const { runtime } = await sim.boot({ once: true });
  const { gate } = prepareOfferings(runtime)[0].served.context;
  const subject = { kind: 'resource', uuid: 'r', name: 'r' };
  const change = (to) => ({ side: 'source', kind: 'usage', action: 'Setting', subject, to });
  const changesOf = (...items) =>
    new Map(items.map((item) => [item, { ...change(item), needsApproval: item === 'held' }]));
  return { gate, changesOf, logged: () => sim.logged(/Setting/).map(({ to }) => to) };
}

test('admitted changes share one write however long the gate waits, and only those made are logged', async () => {
  const { gate, changesOf, logged } = await scene();
  const writes = [];
  const write = async (admitted) => (writes.push(admitted), { made: ['a', 'c'] });
  const slowCheck = ({ to }) => (to === 'c' ? new Promise(setImmediate) : undefined);
  await gate.provided('r', slowCheck, () =>
    gate.applyTogether(changesOf('a', 'held', 'refused', 'c'), write),
  );
  expect([writes, logged()]).toEqual([[['a', 'refused', 'c']], ['a', 'c']]);
});

test('nothing is written if no change is admitted, or without the lease', async () => {
  const { gate, changesOf } = await scene();
  const write = () => expect.unreachable();
  expect(await gate.applyTogether(changesOf('held'), write)).toBe(withheld);
  gate.requireLease(() => false);
  await expect(gate.applyTogether(changesOf('a'), write)).rejects.toThrow(/lease/);
});
