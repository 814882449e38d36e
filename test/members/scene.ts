import { expect } from 'vitest';
import { join, leave, link, teamOf } from '../support/members.js';
import { Simulation } from '../support/simulation.js';

/** One federated resource, and short ways to change and read its project on each side. */
export function scene(options) {
  const sim = new Simulation(options);
  const linked = link(sim);
  const { project, mirror } = linked;
  const sync = () => sim.once('membership_sync');
  return {
    sim,
    ...linked,
    sync,
    onA: (...details) => join(sim.a, project, ...details),
    onB: (...details) => join(sim.b, mirror, ...details),
    leaveA: (username) => leave(sim.a, project, username),
    teamOnB: () => teamOf(mirror),
    accountOf: (user) => user.offering_users[0],
    async expectSettled() {
      sim.forgetTraffic();
      await sync();
      expect([...sim.a.writes, ...sim.b.writes].map(({ line }) => line)).toEqual([]);
    },
  };
}
