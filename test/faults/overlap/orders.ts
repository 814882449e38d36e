import assert from 'node:assert/strict';
import { BASIC, SLURM } from '../../../sandbox/model/rows.js';
import { dashed, hasEnded } from '../../support/simulation.js';
import { book } from '../../support/usage.js';
import { markerOf } from '../invariants.js';
import { checkOneLiveResource, checkOneProject, madeFor, watchLinks } from './invariants.js';

/** Customers order, change and terminate resources, and B's provider decides. */
export class OrderStory {
  constructor({ sim, random, pick, projects }) {
    Object.assign(this, { sim, random, pick, projects });
    // A consumer can cancel an order of the first type, and only delete one of the second.
    sim.b.fixtures.offering.type = pick([BASIC, SLURM]);
    for (const { state, fixtures } of [sim.a, sim.b])
      state.addPlan({ offering: fixtures.offering, name: 'Premium' });
    this.checkAlways = watchLinks(sim);
    this.steps = [
      ...[this.#order, this.#order, this.#decide, this.#decide, this.#decide, this.#useTwin],
      ...[
        this.#changeLimits,
        this.#changeLimits,
        this.#switchPlan,
        () => this.#change('terminate'),
      ],
    ];
  }

  #order = () =>
    this.sim.a.order({ name: this.pick(['Ice', 'Ocean']), project: this.pick(this.projects) });

  #change(action, body) {
    const { a } = this.sim;
    const resource = this.pick(
      a.resources.filter(({ state, orders }) => state === 'OK' && orders.every(hasEnded)),
    );
    return resource ? a.change(resource, action, body?.(resource)) : this.#order();
  }

  #changeLimits = () =>
    this.#change('update_limits', ({ limits }) => ({
      limits: { ...limits, node_hours: limits.node_hours + 1 },
    }));

  #switchPlan = () =>
    this.#change('switch_plan', ({ offering, plan }) => ({
      plan: this.sim.a.planUrl(offering.plans.find((each) => each !== plan)),
    }));

  /** B's provider may reject what a customer has asked for, but lets the agent tidy up. */
  #decide = async () => {
    const { a, b } = this.sim;
    for (const order of b.orders.filter(({ state }) => state === 'pending-provider')) {
      const isAskedFor = a.state.orders.get(markerOf(order) ?? '')?.state === 'executing';
      const isRejected = isAskedFor && this.random() < 0.15;
      await b.act(order, isRejected ? 'reject_by_provider' : 'approve_by_provider');
      if (order.state === 'executing' && order.resource.offering.type === SLURM)
        await b.act(order, 'set_state_done');
    }
  };

  calm = this.#decide;

  /** Only one that no agent knows of yet, since B cannot make a termination depend on the usage. */
  #useTwin = () => {
    const { a, b, clock } = this.sim;
    const isUnseen = ({ uuid }) =>
      !b.requests.some(({ query }) => query.get('resource_uuid') === uuid);
    const twins = a.resources.flatMap((resource) =>
      madeFor(this.sim, resource).filter(
        ({ uuid }) => resource.backend_id && resource.backend_id !== dashed(uuid),
      ),
    );
    const twin = twins.find((each) => each.state === 'OK' && isUnseen(each));
    return twin ? book(b, twin, '2026-06', 'gpu_hours', 4, {}, clock.now()) : this.#decide();
  };

  checkInTheEnd() {
    const { a, b } = this.sim;
    for (const { uuid, type, state } of [...a.orders, ...b.orders])
      assert.ok(hasEnded({ state }), `Every order ends: ${type} ${uuid} is ${state}`);
    checkOneLiveResource(this.sim);
    checkOneProject(this.sim);
    for (const { uuid, state, backend_id, limits, orders } of a.resources) {
      if (state === 'Terminated') continue;
      const ordered = orders.findLast((order) => order.state === 'done').limits.node_hours;
      const onB = b.state.resources.require(backend_id).limits.cpu_hours / 128;
      assert.deepEqual(
        [state, limits.node_hours, onB],
        ['OK', ordered, ordered],
        `Both sides have the limits that were last ordered: ${uuid} is ${state} with ${limits.node_hours} on A and ${onB} on B, not ${ordered}`,
      );
    }
  }
}
