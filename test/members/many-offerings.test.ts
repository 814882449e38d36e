import { expect, test } from 'vitest';
import { link } from '../support/members.js';
import { Simulation } from '../support/simulation.js';

test.each([
  ['one token', false, 1],
  ['a token each', true, 6],
])(
  'six offerings with %s share readings of the project lists as far as they may',
  async (_, isApart, users) => {
    const sim = new Simulation();
    const offerings = [
      sim.a.fixtures.offering,
      ...[1, 2, 3, 4, 5].map((index) => sim.addOffering(`Offering ${index}`).offering),
    ];
    for (const [index, offering] of offerings.entries()) {
      for (let count = 0; count < 4; count++)
        link(sim, {
          offering,
          project: sim.a.state.addProject({ customer: sim.a.fixtures.customer, name: 'Study' }),
        });
      const user = sim.b.state.addUser({ username: `agent-${index}`, is_staff: true });
      if (isApart)
        sim.config.offerings[index].backend_settings.target_api_token = sim.b.state.apiToken(user);
    }
    expect(await sim.once('membership_sync')).toEqual([]);
    const readings = sim.b.sent(/GET \/api\/projects\/$/);
    expect(new Set(readings.map(({ headers }) => headers.authorization)).size).toBe(users);
    // By itself, each offering would read B's list twice and A's once.
    expect(readings.length).toBeLessThanOrEqual(isApart ? 12 : 6);
    expect(sim.a.sent(/service-providers.*projects/).length).toBeLessThan(6);
  },
);
