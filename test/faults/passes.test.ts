import { expect, test } from 'vitest';
import { join, link, teamOf } from '../support/members.js';
import { MINUTE, Simulation } from '../support/simulation.js';
import { book, figuresOf } from '../support/usage.js';
import { withEachFaultAtEachRequest } from './everywhere.js';

/** Calls `check` after every request that the site serves, late ones included. */
function watch(site, check) {
  const { handle } = site;
  site.handle = async (request) => {
    const response = await handle(request);
    check();
    return response;
  };
}

test('no fault at any request of a usage pass ever writes a wrong figure', async ({ annotate }) => {
  const runs = await withEachFaultAtEachRequest(() => {
    const sim = new Simulation();
    sim.offering.accept_usage_decreases = true;
    const [fresh, changed, steady] = [link(sim), link(sim), link(sim)];
    book(sim.b, fresh.counterpart, '2026-06', 'gpu_hours', 12, { ada: 4, bob: 8 });
    book(sim.b, changed.counterpart, '2026-05', 'storage_tb', 5, { ada: 5 });
    book(sim.a, changed.resource, '2026-05', 'storage_tb', 7, { ada: 4, gone: 3 });
    book(sim.b, steady.counterpart, '2026-06', 'storage_tb', 9, { ada: 9 });
    book(sim.a, steady.resource, '2026-06', 'storage_tb', 9, { ada: 9 });
    const figures = () => [fresh, changed, steady].map(({ resource }) => figuresOf(resource));
    const before = figures();
    const right = [
      { '2026-06 node_hours': 3, '2026-06 node_hours ada': 1, '2026-06 node_hours bob': 2 },
      { '2026-05 storage_tb': 5, '2026-05 storage_tb ada': 5, '2026-05 storage_tb gone': 0 },
      before[2],
    ];
    const wrong = [];
    watch(sim.a, () => {
      for (const [index, now] of figures().entries()) {
        wrong.push(
          ...Object.entries(now).filter(
            ([key, value]) => value !== before[index][key] && value !== right[index][key],
          ),
        );
      }
    });
    async function play(markEnd) {
      await sim.supervise('report');
      await sim.clock.until(() => sim.logged(/pass finished/).length > 0);
      markEnd();
      await sim.clock.advance(4 * MINUTE);
      expect([wrong, figures()]).toEqual([[], right]);
    }
    return { sim, play };
  });
  await annotate(`${runs} runs`);
});

test('no fault at any request of a membership pass ever revokes or grants wrongly', async ({
  annotate,
}) => {
  const runs = await withEachFaultAtEachRequest(() => {
    const sim = new Simulation();
    const { project, mirror, resource } = link(sim);
    const { offering } = sim.addOffering();
    sim.config.offerings.pop();
    link(sim, { offering });
    sim.settings.fetch_consented_users_only = true;
    resource.offering.terms_of_service = offering.terms_of_service = 'Be kind to the cluster.';
    for (const name of ['stays', 'joins@idp'])
      sim.a.state.giveConsent(join(sim.a, project, name), resource.offering);
    sim.a.state.giveConsent(join(sim.a, project, 'rises', 'PROJECT.MANAGER'), resource.offering);
    sim.a.state.giveConsent(join(sim.a, project, 'neighbour'), offering);
    join(sim.a, project, 'unwilling');
    sim.a.state.addProjectAccount({ kind: 'service', project, username: 'robot' });
    for (const name of ['stays', 'rises', 'neighbour', 'leaves']) join(sim.b, mirror, name);
    join(sim.b, mirror, 'robot', 'PROJECT.ADMIN');
    const before = teamOf(mirror);
    const right = [
      'joins@idp MEMBER',
      'neighbour MEMBER',
      'rises MANAGER',
      'robot ADMIN',
      'stays MEMBER',
    ];
    const wrong = [];
    watch(sim.b, () => {
      const team = teamOf(mirror);
      wrong.push(...team.filter((grant) => !before.includes(grant) && !right.includes(grant)));
      wrong.push(
        ...['stays', 'rises', 'neighbour', 'robot'].filter(
          (name) => !team.some((grant) => grant.startsWith(name)),
        ),
      );
    });
    async function play(markEnd) {
      await sim.supervise('membership_sync');
      await sim.clock.until(() => sim.logged(/pass finished/).length > 0);
      await sim.clock.advance(1000);
      markEnd();
      await sim.clock.advance(4 * MINUTE);
      expect([wrong, teamOf(mirror), resource.state]).toEqual([[], right, 'OK']);
    }
    return { sim, play };
  });
  await annotate(`${runs} runs`);
});
