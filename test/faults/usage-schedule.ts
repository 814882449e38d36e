import assert from 'node:assert/strict';
import { link } from '../support/members.js';
import { HOUR, MINUTE, SECOND } from '../support/simulation.js';
import { book, figuresOf, removeShare } from '../support/usage.js';
import { Chaos } from './chaos.js';
import { randomFederation, seededChance } from './set-up.js';

const MONTH = '2026-06';
const [RESOURCES, ROUNDS, EVENTS_A_ROUND] = [5, 2, 4];

/**
 * Usage changes while requests fail, under a process that remembers what it has found in step.
 * What B's totals show must reach A within the hour, and all else with the next full reading.
 */
export class UsageSchedule {
  /** The resources with a change that no total on B shows. */
  #hidden = new Set();

  constructor(seed) {
    const chance = seededChance(seed);
    Object.assign(this, chance);
    this.sim = randomFederation(seed, chance);
    this.sim.offering.accept_usage_decreases = true;
    const { backend_components: components } = this.sim.offering;
    // Without a record, a resource goes by the config's mapping.
    this.pairs = Array.from({ length: RESOURCES }, () => ({
      ...link(this.sim, { backend_metadata: {} }),
      hours: { ada: 1, bob: 2 },
    }));
    this.factor = components.job_hours.target_components.job_minutes.factor;
    for (const pair of this.pairs) this.#postShares(pair, this.#postTotal(pair));
    this.chaos = new Chaos(this.sim, chance);
  }

  async play() {
    const { sim, chaos } = this;
    const { rate } = chaos;
    const events = [this.#use, this.#use, this.#useSlowly, this.#moveShares, this.#editOnA];
    chaos.rate = 0;
    await sim.supervise('report');
    await sim.clock.advance(16 * MINUTE);
    for (let round = 0; round < ROUNDS; round++) {
      chaos.rate = rate;
      for (let step = 0; step < EVENTS_A_ROUND; step++) {
        await this.pick(events)(this.pick(this.pairs));
        await sim.clock.advance(this.pick([1, 60, 300, 700]) * SECOND);
      }
      chaos.rate = 0;
      await sim.clock.advance(30 * MINUTE);
      this.#check(
        'What a total shows is copied',
        this.pairs.filter((pair) => !this.#hidden.has(pair)),
      );
      sim.clock.skip(6 * HOUR);
      await sim.clock.advance(6 * MINUTE);
      this.#check('A full reading finds the rest', this.pairs);
      this.#hidden.clear();
    }
  }

  #check(rule, pairs) {
    for (const { resource, hours } of pairs) {
      const figures = figuresOf(resource);
      const [ada, bob] = ['ada', 'bob'].map((name) => figures[`${MONTH} job_hours ${name}`]);
      const invoiced = this.sim.a.state.invoiceOf(resource, MONTH).usage.job_hours;
      const [shown, right] = [
        { ada, bob, invoiced },
        { ...hours, invoiced: hours.ada + hours.bob },
      ];
      assert.deepEqual(
        shown,
        right,
        `${rule}: ${resource.uuid} has ${JSON.stringify(shown)}, not ${JSON.stringify(right)}`,
      );
    }
  }

  #postTotal({ counterpart, hours }) {
    const { b, clock } = this.sim;
    const minutes = (hours.ada + hours.bob) * this.factor;
    return book(b, counterpart, MONTH, 'job_minutes', minutes, {}, clock.now());
  }

  #postShares({ hours }, total) {
    for (const [name, share] of Object.entries(hours))
      this.sim.b.state.setUserUsage(total, name, share * this.factor);
  }

  #use = (pair) => {
    pair.hours[this.pick(['ada', 'bob'])] += this.pick([0.25, 1, 7]);
    this.#postShares(pair, this.#postTotal(pair));
  };

  #useSlowly = async (pair) => {
    pair.hours.ada += 1;
    const total = this.#postTotal(pair);
    await this.sim.clock.advance(this.pick([1, 6, 25]) * MINUTE);
    this.#postShares(pair, total);
  };

  #moveShares = (pair) => {
    pair.hours = { ada: pair.hours.bob, bob: pair.hours.ada };
    this.#postShares(pair, this.#postTotal(pair));
    this.#hidden.add(pair);
  };

  #editOnA = (pair) => {
    const { a, clock } = this.sim;
    const [total] = pair.resource.usages;
    this.pick([
      () => book(a, pair.resource, MONTH, 'job_hours', 1000, {}, clock.now()),
      () => a.state.setUserUsage(total, 'ada', 0.5),
      () => total.user_usages.length > 0 && removeShare(a, total, total.user_usages[0].username),
    ])();
    this.#hidden.add(pair);
  };
}
