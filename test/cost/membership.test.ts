import { expect, test } from 'vitest';
import { MINUTE } from '../support/simulation.js';
import { FIRST_MEMBERSHIP_ROWS, IDLE_MEMBERSHIP_ROWS } from './rows.js';
import { costOfNext, federationOf, singleMembershipPass, STARTED } from './spans.js';
import { changeRoles, hasSameTeams } from './workload.js';

const IDLE_REQUESTS = 50;

test('membership passes over 250 projects read singly only the teams that changed', async () => {
  const sim = federationOf(1000);
  await sim.start('membership_sync');
  await sim.clock.advance(STARTED);
  const idle = await costOfNext(sim, 5 * MINUTE);
  expect(sim.logged(/pass finished/)).toMatchObject([{ projects: 250, resources: 1000 }]);
  expect(idle.writes).toBe(0);
  expect(sim.b.sent(/GET \/api\/projects\/$/)).toHaveLength(1);
  expect(idle.requests).toBeLessThanOrEqual(35);
  expect(idle.rows).toBeLessThanOrEqual(IDLE_MEMBERSHIP_ROWS);

  const writes = changeRoles(sim);
  expect(hasSameTeams(sim)).toBe(false);
  const changed = await costOfNext(sim, 5 * MINUTE);
  expect([changed.sweeps, changed.writes, hasSameTeams(sim)]).toEqual([1, writes, true]);
  // Each change is in a project of its own, whose team of five is read on A and twice on B.
  const readings = 3 * (writes / 3);
  expect(changed.reads).toBeLessThanOrEqual(IDLE_REQUESTS + readings);
  expect(changed.rowsRead).toBeLessThanOrEqual(FIRST_MEMBERSHIP_ROWS + 5 * readings);
});

test('a single membership pass needs as few requests, its start-up included', async () => {
  const single = await singleMembershipPass(1000);
  expect(single.isRight).toBe(true);
  expect(single.requests).toBeLessThanOrEqual(IDLE_REQUESTS);
  expect(single.rows).toBeLessThanOrEqual(FIRST_MEMBERSHIP_ROWS);
});
