import { answer } from '../../support/faults.js';
import { HOUR, MINUTE, SECOND } from '../../support/simulation.js';
import { Chaos } from '../chaos.js';
import { randomFederation, seededChance } from '../set-up.js';
import { differencesOf } from './differences.js';
import { Events } from './events.js';
import {
  checkInvoicesAgree,
  checkNothingWantedEnds,
  checkOrdersOfLife,
  checkStatusShows,
  LimitWatch,
} from './invariants.js';
import { DAY_MS } from './site.js';

const MONTHS = ['2026-06', '2026-07'];
const [DAYS, EVENTS_A_DAY] = [2, 7];
/** A write that a server seems to lack is left alone for an hour. */
const PATIENCE_MS = 2.5 * HOUR;

/**
 * Two busy days of one federation, around the end of a month. On each, things happen while requests
 * fail. Then the agent gets time to catch up, up to ten days pass, and Waldur's daily jobs run.
 */
export class LifeSchedule {
  #limits = new LimitWatch();
  #mimicked = new Set();

  constructor(seed) {
    const chance = seededChance(seed);
    Object.assign(this, chance);
    const now = this.pick(['2026-06-24T09:00:00Z', '2026-06-27T09:00:00Z', '2026-06-30T23:56:00Z']);
    const sim = (this.sim = randomFederation(seed, chance, now));
    this.events = new Events(sim, chance);
    this.chaos = new Chaos(sim, chance, (call) => this.#gateway404s(call));
  }

  /** A gateway that mimics Waldur's own not-found twice over cannot be told from it. */
  #gateway404s({ line }) {
    const mimic = () => {
      this.#mimicked.add(line);
      return answer(404, { detail: 'Not Found' })();
    };
    return [answer(404, { message: 'no route' }), ...(this.#mimicked.has(line) ? [] : [mimic])];
  }

  async play() {
    const { sim, chaos, events } = this;
    const { rate } = chaos;
    const actions = [...events.all, chaos.lockOut, () => sim.events.setLive(this.random() < 0.6)];
    await events.order();
    await events.order();
    await sim.supervise('all');
    for (let day = 1; day <= DAYS; day++) {
      if (day > 1) this.#letDaysPass();
      chaos.rate = rate;
      for (let step = 0; step < EVENTS_A_DAY; step++) {
        await sim.clock.advance(this.pick([0.05, 1, 5, 30, 130]) * SECOND);
        this.#limits.check(sim);
        await this.pick(actions)();
        this.#limits.check(sim);
      }
      chaos.rate = 0;
      await events.endPassingStates();
      await this.#catchUp(day === DAYS);
    }
    await checkStatusShows(sim, differencesOf(sim, events));
  }

  #letDaysPass() {
    const { sim, events } = this;
    sim.clock.skip(this.pick([1, 3, 7, 10]) * DAY_MS);
    for (const { state } of [sim.b, sim.a]) state.runPeriodicJobs();
    checkNothingWantedEnds(sim, events.decidedByB);
  }

  async #catchUp(isLastDay) {
    const { sim, events } = this;
    // Long enough for the last late commit to land, and the last lost role to be back.
    await sim.clock.advance(2 * MINUTE);
    for (const deadline = sim.clock.now() + PATIENCE_MS; ; await sim.clock.advance(MINUTE)) {
      await events.decide();
      this.#limits.check(sim);
      checkNothingWantedEnds(sim, events.decidedByB);
      const isOverdue = sim.clock.now() > deadline;
      // An end date that stays behind is left for the daily jobs, which show what comes of it.
      const [left] = differencesOf(sim, events).filter(
        ({ text, isLasting }) => !isLasting && (isLastDay || !isOverdue || !/ends on/.test(text)),
      );
      try {
        checkInvoicesAgree(sim, MONTHS);
        if (left) throw new Error(`The agent does not catch up: ${left.text}`);
        checkOrdersOfLife(sim);
        return;
      } catch (error) {
        if (isOverdue) throw error;
      }
    }
  }
}
