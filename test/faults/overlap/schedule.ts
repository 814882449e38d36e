import { commitsLate, crash, freezesAfter, freezesBefore } from '../../support/faults.js';
import { HOUR, MINUTE, SECOND } from '../../support/simulation.js';
import { byMethod, Chaos } from '../chaos.js';
import { randomFederation, seededChance } from '../set-up.js';
import { AccessStory } from './access.js';
import { OrderStory } from './orders.js';

const STEPS = 16;
/** On both sides of `order_settle_seconds`, and of the time in which a standby takes over. */
const PAUSES_MS = [3 * SECOND, 40 * SECOND, 3 * MINUTE, 7 * MINUTE];

/** The requests that claim, place and link an order are the ones that two agents can double. */
const DECISIVE =
  /POST .*(orders|projects|approve_by_provider|update_limits|switch_plan|terminate|set_backend_id)\/$/;
const shareOf = (call) => (DECISIVE.test(call.line) ? 3 : byMethod(call) / 2);

/**
 * Each story is made with the schedule, and has `steps` to pick from. Its `checkAlways` runs after
 * each step. Once the faults are over, `calm` runs every minute until `checkInTheEnd` passes.
 */
const STORIES = [OrderStory, AccessStory];

/** Two agents serve one offering. They freeze and crash, and their requests take effect late. */
export class OverlapSchedule {
  constructor(seed) {
    const chance = seededChance(seed);
    Object.assign(this, chance);
    const sim = (this.sim = randomFederation(seed, chance));
    sim.config.order_lease = seed % 3 === 0;
    sim.config.reporting_periods = 1;
    sim.config.log_level = 'WARNING';
    sim.environment.WALDUR_SITE_AGENT_ORDER_PROCESS_PERIOD_MINUTES = '2';
    sim.environment.WALDUR_SITE_AGENT_REPORT_PERIOD_MINUTES = '30';
    sim.a.state.settings.claim_delay_ms = this.pick([0, 20, 300]);
    const { customer, project } = sim.a.fixtures;
    this.projects = [project, sim.a.state.addProject({ customer, name: 'Second project' })];
    this.chaos = new Chaos(sim, chance, () => this.#pauses(), shareOf);
    this.chaos.rate = this.pick([0.1, 0.2]);
    this.stories = STORIES.map((Story) => new Story(this));
  }

  /** About half of all faults. */
  #pauses() {
    return PAUSES_MS.flatMap((ms) => [
      freezesAfter(ms),
      freezesBefore(ms),
      commitsLate(ms, this.random() < 0.3 ? crash : undefined),
    ]);
  }

  async play() {
    const { sim, stories } = this;
    const replicas = [await sim.supervise('all'), await sim.supervise('all')];
    const steps = [
      ...stories.flatMap((story) => story.steps),
      () => this.pick(replicas).agent.freeze(this.pick(PAUSES_MS)),
      () => sim.events.setLive(this.random() < 0.7),
    ];
    for (let step = 0; step < STEPS; step++) {
      await this.pick(steps)();
      await sim.clock.advance(this.pick([0.05, 1, 5, 30, 130]) * SECOND);
      for (const story of stories) story.checkAlways?.();
    }

    this.chaos.rate = 0;
    // Long enough for the last agent to wake, and the last request to land.
    await sim.clock.advance(Math.max(...PAUSES_MS) + SECOND);
    for (const deadline = sim.clock.now() + 2 * HOUR; ; await sim.clock.advance(MINUTE)) {
      for (const story of stories) {
        await story.calm?.();
        story.checkAlways?.();
      }
      try {
        for (const story of stories) story.checkInTheEnd();
        return;
      } catch (error) {
        if (sim.clock.now() > deadline) throw error;
      }
    }
  }
}
