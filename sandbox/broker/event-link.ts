import type { QueueAddress, WaldurEvent } from '../model/agent-types.js';
import { loginsOf, queuesOf } from '../model/registration.js';
import type { User } from '../model/rows.js';
import type { Side } from '../world.js';
import type { Broker, LiveSubscription } from './broker.js';
import { Gateway } from './gateway.js';

/**
 * Carries one Waldur's events to its broker and on to agents, and breaks that path on request.
 * Where a method takes a user, the default is the side's agent.
 */
export class EventLink {
  readonly #side: Side;
  readonly #broker: Broker | undefined;
  readonly gateway: Gateway;
  /** What `holdEvents` has kept back so far. */
  readonly held: WaldurEvent[] = [];
  #treatment: { copies: number } | 'hold' = { copies: 1 };
  #publishing = Promise.resolve();

  constructor(side: Side, broker: Broker | undefined) {
    this.#side = side;
    this.#broker = broker;
    this.gateway = new Gateway(broker);
    side.state.broker = broker;
    side.onEvent((event) => {
      if (event.deliveries.length === 0) return;
      if (this.#treatment === 'hold') this.held.push(event);
      else for (let copy = 0; copy < this.#treatment.copies; copy++) this.#publishEvent(event);
    });
  }

  /** WebSocket handshakes that clients have begun, refused ones included. */
  get connectionsOpened(): number {
    return this.gateway.connectionsOpened;
  }

  /** As the broker sees them, so a stalled connection's still count. */
  async subscriptions(): Promise<LiveSubscription[]> {
    return this.#broker?.isRunning ? this.#broker.subscriptions() : [];
  }

  /** Open connections go half-open: nothing passes, not even a close. New ones work. */
  stall(): void {
    this.gateway.stall();
  }

  resume(): void {
    this.gateway.resume();
  }

  dropConnections(): void {
    this.gateway.cut();
  }

  /** `/rmqws-stomp` answers 200 with HTML, and open connections end. */
  refuseRoute(): void {
    this.gateway.hasRoute = false;
    this.gateway.cut();
  }

  allowRoute(): void {
    this.gateway.hasRoute = true;
  }

  /** Deletes them on the broker only; Waldur still has them on record. */
  async deleteQueues(user = this.#agent): Promise<void> {
    for (const address of queuesOf(this.#side.state, user))
      await this.#broker?.deleteQueue(address);
  }

  /** Replaces the user's API token, for REST too, and returns the new one. */
  async rotateToken(user = this.#agent): Promise<string> {
    const key = await this.#side.state.rotateToken(user);
    if (user === this.#agent) this.#side.info.agent_token = key;
    return key;
  }

  /** Changes only what the broker expects of the user. Open connections stay. */
  async changePasscode(passcode: string, user = this.#agent): Promise<void> {
    for (const login of loginsOf(this.#side.state, user)) {
      await this.#broker?.putLogin(user.uuid, login, passcode);
    }
  }

  /** Puts any bytes in each of the user's queues. */
  publishRaw(body: string | Uint8Array, user = this.#agent): Promise<void> {
    for (const address of queuesOf(this.#side.state, user))
      this.#publish(address, Buffer.from(body));
    return this.flush();
  }

  dropEvents(): void {
    this.#treatment = { copies: 0 };
  }

  repeatEvents(copies = 2): void {
    this.#treatment = { copies };
  }

  holdEvents(): void {
    this.#treatment = 'hold';
  }

  /** Ends dropping, repeating or holding, and publishes what `rearrange` makes of the held events. */
  releaseEvents(rearrange = (held: WaldurEvent[]) => held): Promise<void> {
    this.#treatment = { copies: 1 };
    for (const event of rearrange(this.held.splice(0))) this.#publishEvent(event);
    return this.flush();
  }

  /** Resolves once the broker has all that was published so far. */
  flush(): Promise<void> {
    return this.#publishing;
  }

  get #agent(): User {
    return this.#side.fixtures.agent;
  }

  #publishEvent({ deliveries }: WaldurEvent): void {
    for (const { body, ...address } of deliveries) this.#publish(address, Buffer.from(body));
  }

  #publish(address: QueueAddress, body: Buffer): void {
    // Waldur discards what its broker does not take.
    this.#publishing = this.#publishing
      .then(() => this.#broker?.publish(address, body))
      .catch(() => undefined);
  }
}
