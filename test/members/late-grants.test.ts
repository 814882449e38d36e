import { expect, test } from 'vitest';
import { answer, commitsLate } from '../support/faults.js';
import { HOUR, MINUTE } from '../support/simulation.js';
import { scene } from './scene.js';

const expiries = ({ grants }) => grants.map(({ expiration_time }) => expiration_time);

test('a grant that arrives after the role was shortened ends by itself', async () => {
  const { sim, onA, sync, project, mirror } = scene();
  sim.b.intercept(/add_user/, commitsLate(10 * MINUTE), 1);
  onA('ada@idp');
  await sync();
  expect(expiries(mirror)).toEqual([null]);
  project.grants.at(-1).expiration_time = sim.clock.now() + 20 * MINUTE;
  await sync();
  await sim.clock.advance(HOUR);
  expect(mirror.grants).toHaveLength(2);
  expect(Math.max(...expiries(mirror).map((end) => end ?? Infinity))).toBeLessThanOrEqual(
    sim.clock.now(),
  );
});

test('B refuses a grant that arrives long after its holder has left', async () => {
  const { sim, onA, leaveA, sync, teamOnB } = scene();
  sim.b.intercept(/add_user/, commitsLate(2 * HOUR), 1);
  onA('ada@idp');
  await sync();
  leaveA('ada@idp');
  await sync();
  await sim.clock.advance(3 * HOUR);
  expect(teamOnB()).toEqual([]);
});

test('a role whose extension has failed is extended in the next pass', async () => {
  const { sim, onA, sync, mirror, expectSettled } = scene();
  const mend = sim.b.intercept(/update_user/, answer(503));
  onA('ada@idp');
  await sync();
  expect(expiries(mirror)).toEqual([expect.any(Number)]);
  mend();
  await sync();
  expect(expiries(mirror)).toEqual([null]);
  await expectSettled();
});

test('a role whose extension is refused is logged as granted', async () => {
  const { sim, onA, sync } = scene();
  sim.b.intercept(/update_user/, answer(400));
  onA('ada@idp');
  await sync();
  expect(sim.logged(/Granting a role/)).toHaveLength(1);
  expect(JSON.stringify(sim.logs)).not.toContain('PROJECT.MEMBER was refused');
});

test('a role that is mapped to a UUID is refused at the start', async () => {
  const { sim } = scene();
  sim.settings.role_mapping = { 'PROJECT.ADMIN': '6c9444c4-1bff-449d-a033-5aa3580c09fa' };
  await expect(sim.boot()).rejects.toThrow(/role_mapping names a role by its UUID/);
});
