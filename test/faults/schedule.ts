import assert from 'node:assert/strict';
import { join, leave, teamOf } from '../support/members.js';
import { hasEnded, HOUR, MINUTE, SECOND } from '../support/simulation.js';
import { book, counterpartOf, figuresOf } from '../support/usage.js';
import { Chaos } from './chaos.js';
import { checkInvoices, checkOrders } from './invariants.js';
import { randomFederation, seededChance } from './set-up.js';

const STEPS = 14;
const MONTH = '2026-06';

/** The total, then each user's share. */
const nodeHoursOf = (resource) =>
  Object.entries(figuresOf(resource)).flatMap(([key, figure]) =>
    key.includes('node_hours') ? figure : [],
  );

/** One seeded life of a federation: things happen and requests fail, then all is well again. */
export class FaultSchedule {
  /** By resource: every total that B has had, in A's units. */
  #trueFigures = new Map();

  constructor(seed) {
    const chance = seededChance(seed);
    Object.assign(this, chance);
    const sim = (this.sim = randomFederation(seed, chance));
    sim.config.reporting_periods = 1;
    const { customer, project } = sim.a.fixtures;
    this.projects = [project, sim.a.state.addProject({ customer, name: 'Second project' })];
    this.chaos = new Chaos(sim, chance);
  }

  #steady() {
    return this.pick(
      this.sim.a.resources.filter(
        (resource) => resource.state === 'OK' && resource.orders.every(hasEnded),
      ),
    );
  }

  #openOnB() {
    return this.sim.b.orders.filter(({ state }) => state === 'pending-provider');
  }

  #order = () =>
    this.sim.a.order({ name: this.pick(['Ice', 'Ocean']), project: this.pick(this.projects) });

  #change = (action, body) => {
    const resource = this.#steady();
    return resource ? this.sim.a.change(resource, action, body?.(resource)) : this.#order();
  };

  #decide = () =>
    Promise.all(
      this.#openOnB().map((order) =>
        this.sim.b.act(order, this.random() < 0.8 ? 'approve_by_provider' : 'reject_by_provider'),
      ),
    );

  #use = () => {
    const resource = this.#steady();
    if (!resource) return;
    const figures = this.#trueFigures.get(resource) ?? [0];
    const amount = figures.at(-1) + this.pick([0.25, 1, 7]);
    this.#trueFigures.set(resource, [...figures, amount]);
    const { b, clock } = this.sim;
    const counterpart = counterpartOf(this.sim, resource);
    book(b, counterpart, MONTH, 'gpu_hours', amount * 4, { ada: amount * 4 }, clock.now());
    book(b, counterpart, MONTH, 'job_minutes', amount * 60, {}, clock.now());
  };

  /** By staff, on one side alone. Some usage follows, since only that meets the new plan. */
  #switchPlan = () => {
    const resource = this.#steady();
    if (!resource) return;
    const [{ state }, subject] = this.pick([
      [this.sim.a, resource],
      [this.sim.b, counterpartOf(this.sim, resource)],
    ]);
    const { offering, plan } = subject;
    const other = offering.plans.find((each) => each !== plan);
    // An archived plan is not one that new orders could choose.
    state.switchPlan(subject, other ?? state.addPlan({ offering, name: 'Other', archived: true }));
    this.#use();
  };

  #changeRole = () => {
    const [project, username, role] = [
      this.projects,
      ['ada@idp', 'bob@idp'],
      ['MEMBER', 'MANAGER', undefined],
    ].map((items) => this.pick(items));
    leave(this.sim.a, project, username);
    if (role) join(this.sim.a, project, username, `PROJECT.${role}`);
  };

  async play() {
    const { sim } = this;
    const actions = [
      ...[
        this.#order,
        this.#decide,
        this.#decide,
        this.#use,
        this.#use,
        this.#switchPlan,
        this.#changeRole,
        this.#changeRole,
      ],
      () =>
        this.#change('update_limits', ({ limits }) => ({
          limits: { ...limits, node_hours: limits.node_hours + 1 },
        })),
      () => this.#change('terminate'),
      () => this.chaos.lockOut(),
      () => sim.events.setLive(this.random() < 0.6),
    ];
    await this.#order();
    await sim.supervise('all');
    for (let step = 0; step < STEPS; step++) {
      await sim.clock.advance(this.pick([0.05, 1, 5, 30, 130]) * SECOND);
      await this.pick(actions)();
      this.#checkNoFigureIsMadeUp();
    }

    this.chaos.rate = 0;
    // Long enough for the last late commit to land.
    await sim.clock.advance(2 * MINUTE);
    for (const deadline = sim.clock.now() + HOUR; ; await sim.clock.advance(MINUTE)) {
      await this.#decide();
      try {
        return this.#checkConverged();
      } catch (error) {
        if (sim.clock.now() > deadline) throw error;
      }
    }
  }

  #checkNoFigureIsMadeUp() {
    for (const resource of this.sim.a.resources) {
      const { usage } = this.sim.a.state.invoiceOf(resource, MONTH);
      for (const figure of [...nodeHoursOf(resource), ...Object.values(usage)]) {
        assert.ok(
          this.#trueFigures.get(resource)?.includes(figure),
          `Resource ${resource.uuid} shows ${figure}, which B never had`,
        );
      }
    }
  }

  #checkConverged() {
    const { sim } = this;
    checkOrders(sim);
    checkInvoices(sim, MONTH, { source: 'job_hours', target: 'job_minutes', factor: 60 });
    for (const resource of sim.a.resources) {
      // By its order, since a resource that B rejected has no link.
      const counterpart = sim.b.state.orders.require(resource.orders[0].backend_id).resource;
      assert.equal(
        resource.state,
        counterpart.state,
        `Resource ${resource.uuid} is ${resource.state}, and B's is ${counterpart.state}`,
      );
      assert.equal(
        counterpart.limits.cpu_hours,
        resource.limits.node_hours * 128,
        `Resource ${resource.uuid} has other limits on B`,
      );
      const figure = this.#trueFigures.get(resource)?.at(-1);
      assert.deepEqual(
        nodeHoursOf(resource),
        figure ? [figure, figure] : [],
        `Resource ${resource.uuid} lacks B's usage of ${figure}`,
      );
      if (resource.state !== 'Terminated')
        assert.deepEqual(teamOf(counterpart.project), teamOf(resource.project), 'The teams differ');
    }
  }
}
