import { join, link, teamOf } from './members.js';
import { orderKinds, placeKind } from './order-kinds.js';
import { recordFor } from './records.js';
import { Simulation } from './simulation.js';
import { book, figuresOf } from './usage.js';

// Scenes in which a pass has work of every kind to do for two projects: the fixture's, and a bystander.

function withBystander(sim) {
  const { customer } = sim.a.fixtures;
  return sim.a.state.addProject({ customer, name: 'Bystander' });
}

function ordering(kind) {
  return async () => {
    const sim = new Simulation();
    const { project } = sim.a.fixtures;
    Object.assign(project, {
      description: 'Ice',
      oecd_fos_2007_code: '1.5',
      end_date: '2028-01-31',
    });
    // An order must end up on its own plan, and not merely on the first.
    if (kind === 'create') {
      sim.b.state.addPlan({ offering: sim.b.fixtures.offering, name: 'First' });
      sim.b.fixtures.offering.plans.reverse();
    }
    await placeKind(sim, kind);
    await sim.a.order({ project: withBystander(sim), attributes: { end_date: '2027-01-31' } });
    return { sim, mode: 'order_process' };
  };
}

function membership(settings = {}) {
  return () => {
    const sim = new Simulation();
    Object.assign(sim.settings, { end_date_sync_direction: 'a_to_b', ...settings });
    sim.offering.username_reconciliation_enabled = true;
    if (settings.user_resolve_method) sim.settings.target_api_token = sim.b.info.staff_token;
    for (const project of [sim.a.fixtures.project, withBystander(sim)]) {
      const { mirror, resource, counterpart } = link(sim, {
        project,
        backend_metadata: recordFor(sim),
      });
      const name = (who) => `${who}.${project.slug}@idp`;
      Object.assign(project, {
        description: 'Ice',
        oecd_fos_2007_code: '1.5',
        end_date: '2028-01-31',
      });
      resource.end_date = '2027-01-31';
      Object.assign(counterpart, {
        backend_id: 'hpc_42',
        limits: { ...counterpart.limits, storage_tb: 9 },
      });
      for (const who of ['stays', 'joins']) join(sim.a, project, name(who));
      sim.a.state.addProjectAccount({ kind: 'service', project, username: name('robot') });
      sim.b.state.addUser({ username: name('joins'), email: `joins.${project.slug}@mail.test` });
      join(sim.b, mirror, name('robot'), 'PROJECT.ADMIN');
      join(sim.b, mirror, name('leaves'));
      const user = join(sim.b, mirror, name('stays'), undefined, { active_isds: ['isd:sandbox'] });
      sim.b.state.updateOfferingUser(user.offering_users[0], { username: `u-${project.slug}` });
    }
    return { sim, mode: 'membership_sync' };
  };
}

function usage() {
  const sim = new Simulation({ billing: 'usage' });
  sim.config.reporting_periods = 1;
  for (const project of [sim.a.fixtures.project, withBystander(sim)]) {
    const { resource, counterpart } = link(sim, { project, limits: { storage_tb: 2 } });
    const now = sim.clock.now();
    book(sim.a, resource, '2026-06', 'node_hours', 1, { ada: 1 }, now);
    book(sim.b, counterpart, '2026-06', 'cpu_hours', 1280, { ada: 1280 }, now);
  }
  return { sim, mode: 'report' };
}

export const busyScenes = {
  ...Object.fromEntries(
    Object.keys(orderKinds).map((kind) => [`an order: ${kind}`, ordering(kind)]),
  ),
  'members through the bridge': membership(),
  'members by email': membership({ user_resolve_method: 'user_field', user_match_field: 'email' }),
  usage,
};

const mirrorsOf = ({ b }, project) =>
  b.state.projects
    .all()
    .filter(({ backend_id }) => backend_id.replaceAll('-', '').endsWith(project.uuid));

/** Every row on either side that belongs to a project on A. */
export function uuidsOf(sim, project) {
  const rowsIn = ({ state }, each) => [
    each,
    ...state.projectAccounts.all().filter((account) => account.project === each),
    ...each.grants.flatMap((grant) => [grant, grant.user, ...grant.user.offering_users]),
    ...each.resources.flatMap((resource) => [
      resource,
      ...resource.orders,
      ...resource.usages.flatMap((total) => [total, ...total.user_usages]),
    ]),
  ];
  const onB = mirrorsOf(sim, project).flatMap((mirror) => rowsIn(sim.b, mirror));
  const users = sim.b.state.users.all().filter(({ username }) => username.includes(project.slug));
  return [...rowsIn(sim.a, project), ...onB, ...users].map(({ uuid }) => uuid);
}

/** All that the agent may change of a project on both sides, as single facts. */
export function factsOf(sim, project) {
  const facts = {};
  const note = (owner, values) =>
    Object.entries(values).forEach(
      ([key, value]) => (facts[`${owner} ${key}`] = JSON.stringify(value)),
    );
  for (const [owner, each] of [project, ...mirrorsOf(sim, project)].entries()) {
    const { description, oecd_fos_2007_code, end_date } = each;
    note(owner, { description, oecd_fos_2007_code, end_date });
    for (const role of teamOf(each)) note(owner, { [role]: true });
    for (const { user } of each.grants)
      note(owner, { [user.username]: user.offering_users[0]?.username });
    for (const [index, resource] of each.resources.entries()) {
      const { state, limits, options, end_date, effective_id, plan, orders } = resource;
      note(`${owner}.${index}`, {
        ...{ state, limits, options, end_date, effective_id, plan: plan.name },
        isLinked: resource.backend_id !== '',
        ...Object.fromEntries(Object.keys(resource.backend_metadata).map((key) => [key, true])),
        ...Object.fromEntries(orders.map((order, place) => [`order ${place}`, order.state])),
        ...figuresOf(resource),
      });
    }
  }
  return facts;
}
