import { eventSchema } from '../../src/waldur/events.js';

/** Stands in for the broker and the STOMP link, which have tests of their own. */
export class SimulatedEvents {
  /** How often the next event is delivered, and how late each copy is. */
  copies = () => 1;
  delayMs = () => 10;
  alter = (event) => event;
  #subscriptions = [];
  #isLive = true;

  constructor(clock, sites) {
    this.clock = clock;
    for (const site of sites) site.onEvent((event) => this.#publish(site, event));
  }

  get subscriptionCount() {
    return this.#subscriptions.length;
  }

  sourceFor(agent) {
    return {
      close: async () => {
        this.#subscriptions = this.#subscriptions.filter((each) => each.agent !== agent);
      },
      subscribe: (subscription) => {
        this.#subscriptions.push({ agent, subscription });
        this.clock.after(100, () => agent.isAlive && this.#isLive && subscription.onLiveness(true));
      },
    };
  }

  setLive(isLive) {
    this.#isLive = isLive;
    for (const { agent, subscription } of this.#subscriptions)
      agent.whenAwake(() => subscription.onLiveness(isLive));
  }

  #publish(site, { object_type, offering_uuid, payload, context }) {
    const added = site.state.apiVersion === '8.1' && context;
    const event = eventSchema.parse({ ...added, ...payload, object_type, offering_uuid });
    for (const { agent, subscription } of this.#isLive ? this.#subscriptions : []) {
      const { waldur, offeringUuid, objectTypes } = subscription;
      const isWanted =
        site.url.startsWith(waldur.connection.baseUrl) &&
        offeringUuid === offering_uuid &&
        objectTypes.includes(object_type);
      for (let copy = isWanted && agent.isAlive ? this.copies() : 0; copy > 0; copy--) {
        this.clock.after(this.delayMs(), () =>
          agent.whenAwake(() => subscription.onEvent(this.alter(event))),
        );
      }
    }
  }
}
