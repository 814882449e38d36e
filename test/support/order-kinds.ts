const OPTIONS = { partition: { type: 'string', label: 'Partition' } };

function allowOptions({ fixtures: { offering } }, byOrder) {
  offering.resource_options = OPTIONS;
  offering.plugin_options.create_orders_on_resource_option_change = byOrder;
}

function makePrepaid({ fixtures: { offering } }, resource) {
  Object.assign(offering.components[0], { is_prepaid: true });
  resource.end_date = '2026-09-30';
}

/**
 * Every kind of order. `place` arranges both sides and orders on A, `outcome` is what B's resource
 * must then show, and `ordersOnB` is how many orders that takes.
 */
export const orderKinds = {
  create: {
    isFirst: true,
    place: (sim) => sim.a.order(),
    outcome: { state: 'OK', limits: { cpu_hours: 1280, gpu_hours: 40, storage_tb: 2 } },
  },
  'limit change': {
    place: (sim, { resource }) =>
      sim.a.change(resource, 'update_limits', { limits: { node_hours: 20 } }),
    outcome: { state: 'OK', limits: { cpu_hours: 2560, gpu_hours: 80 } },
  },
  termination: {
    place: (sim, { resource }) => sim.a.change(resource, 'terminate'),
    outcome: { state: 'Terminated' },
  },
  'options, which B applies at once': {
    place(sim, { resource }) {
      allowOptions(sim.a, true);
      allowOptions(sim.b, false);
      return sim.a.change(resource, 'update_options', { options: { partition: 'gpu' } });
    },
    outcome: { options: { partition: 'gpu' } },
    ordersOnB: 0,
  },
  'options, which B takes as an order': {
    place(sim, { resource }) {
      allowOptions(sim.a, true);
      allowOptions(sim.b, true);
      return sim.a.change(resource, 'update_options', { options: { partition: 'gpu' } });
    },
    outcome: { options: { partition: 'gpu' } },
  },
  'options and limits together': {
    async place(sim, { resource }) {
      allowOptions(sim.b, false);
      const order = await sim.a.change(resource, 'update_limits', { limits: { node_hours: 20 } });
      order.attributes.new_options = { partition: 'gpu' };
      return order;
    },
    outcome: { options: { partition: 'gpu' }, limits: { cpu_hours: 2560 } },
  },
  'plan switch': {
    place(sim, { resource }) {
      const [plan] = [sim.a, sim.b].map(({ state, fixtures }) =>
        state.addPlan({ offering: fixtures.offering, name: 'Premium' }),
      );
      return sim.a.change(resource, 'switch_plan', { plan: sim.a.planUrl(plan) });
    },
    outcome: { plan: { name: 'Premium' } },
  },
  'renewal, prepaid on B too': {
    place(sim, { resource, counterpart }) {
      makePrepaid(sim.a, resource);
      makePrepaid(sim.b, counterpart);
      return sim.a.change(resource, 'renew', { extension_months: 12, limits: { node_hours: 20 } });
    },
    outcome: { end_date: '2027-09-30', limits: { cpu_hours: 2560 } },
  },
  'renewal, not prepaid on B': {
    place(sim, { resource }) {
      makePrepaid(sim.a, resource);
      return sim.a.change(resource, 'renew', { extension_months: 12, limits: { node_hours: 20 } });
    },
    outcome: { end_date: '2027-10-01', limits: { cpu_hours: 2560 } },
  },
  restoration: {
    place(sim, { resource, counterpart }) {
      for (const { fixtures } of [sim.a, sim.b])
        fixtures.offering.plugin_options.can_restore_resource = true;
      // From 8.1 only B's provider may restore.
      sim.b.state.grantRole(sim.b.fixtures.agent, 'CUSTOMER.OWNER', sim.b.fixtures.provider);
      resource.state = counterpart.state = 'Terminated';
      return sim.a.change(resource, 'restore');
    },
    outcome: { state: 'OK' },
  },
};

/** Places an order of one kind on A, after federating the resource that it needs. */
export async function placeKind(sim, name) {
  const { isFirst, place, outcome, ordersOnB = 1 } = orderKinds[name];
  const order = await place(sim, isFirst ? {} : await sim.federate());
  return { order, outcome, ordersOnB: ordersOnB + (isFirst ? 0 : 1) };
}
