import type { Order } from '../../backend/orders.js';
import { MINUTE, type Clock } from '../../engine/clock.js';
import type { Outcome, Waiting } from '../../engine/outcome.js';
import type { OrderRow } from '../../source/orders.js';
import type { Reporter } from '../../report/reporter.js';
import type { Logger } from '../../telemetry/logger.js';
import { isAllowed, type OrderState, type StateAfter, type Transition } from './states.js';

/** A step that has failed for this long is held up by more than a passing fault. */
const STALLED_AFTER_MS = 10 * MINUTE;

/** A wait for an unanswered request: when it began by the monotonic clock, and how long it lasts. */
export interface Doubt {
  since: number;
  settleMs: number;
}

/** Owns all that this process remembers of one open order. A restart may lose it at no cost. */
export class TrackedOrder {
  readonly uuid: string;
  readonly #clock: Clock;
  readonly #findings: Reporter;
  #log: Logger;

  #state: OrderState = { name: 'seen' };
  #enteredAt: number;

  #createdAt: number | undefined;
  #order: Order | undefined;
  #savedRow: OrderRow | undefined;
  #expectedResource: string | undefined;

  /** What the work queue holds for it. This decides only when a step runs, never what the step does. */
  #step: 'none' | 'queued' | 'retrying' = 'none';

  #waitingSince: number | undefined;
  #reportedObstacle: string | undefined;
  #isBlocked = false;
  #failingSince: number | undefined;

  constructor(uuid: string, { clock, findings }: { clock: Clock; findings: Reporter }) {
    this.uuid = uuid;
    this.#clock = clock;
    this.#findings = findings;
    this.#log = findings.log.child({ order: uuid });
    this.#enteredAt = clock.monotonic();
  }

  // Its state.

  get state(): Readonly<OrderState> {
    return this.#state;
  }

  get msInState(): number {
    return this.#clock.monotonic() - this.#enteredAt;
  }

  /** The only way to change the state. It throws for a transition that the table does not allow. */
  move<Name extends Transition>(transition: Name, next: StateAfter<Name>): void {
    if (!isAllowed(transition, this.#state.name))
      throw new Error(`An order that is ${this.#state.name} has no transition "${transition}".`);
    this.#state = next;
    this.#enteredAt = this.#clock.monotonic();
  }

  /** How much longer an unanswered request may still place it. Zero unless it is in doubt. */
  msUntilSettled(settleMs: number): number {
    return this.#state.name === 'in-doubt' ? Math.max(0, settleMs - this.msInState) : 0;
  }

  doubt(settleMs: number): Doubt | undefined {
    return this.#state.name === 'in-doubt' ? { since: this.#enteredAt, settleMs } : undefined;
  }

  /** Goes on with a wait from before a reload. It lasts for the longer of the old and the new time. */
  resumeDoubt(earlier: Doubt, settleMs: number): void {
    this.#enteredAt = earlier.since + Math.max(0, earlier.settleMs - settleMs);
  }

  // What was last read of it.

  /** Names the order in every line, and its resource as soon as that is known. */
  get log(): Logger {
    return this.#log;
  }

  get createdAt(): number | undefined {
    return this.#createdAt;
  }

  /** What it asks for, once that has been worked out. */
  get order(): Order | undefined {
    return this.#order;
  }

  noteRow(row: OrderRow): void {
    this.#createdAt = row.created;
    // The row may name a shadow resource, so the interpreted order has the last word.
    if (!this.#order) this.#nameResource(row.marketplace_resource_uuid, row.resource_name);
  }

  noteOrder(order: Order): void {
    this.#order = order;
    this.#nameResource(order.resource.uuid, order.resource.name);
  }

  #nameResource(resource: string, name: string | undefined): void {
    this.#log = this.#findings.log.child({ order: this.uuid, resource, name });
  }

  /** Saves the next step a request: it uses this row instead of reading the order again. */
  saveRow(row: OrderRow): void {
    this.#savedRow = row;
  }

  /** A saved row serves once, so that a step which is tried again reads afresh. */
  takeSavedRow(): OrderRow | undefined {
    const row = this.#savedRow;
    this.dropSavedRow();
    return row;
  }

  dropSavedRow(): void {
    this.#savedRow = undefined;
  }

  /** Lets the next step read this resource beside the order, instead of after it. */
  expectResource(uuid: string | undefined): void {
    this.#expectedResource = uuid;
  }

  takeExpectedResource(): string | undefined {
    const uuid = this.#expectedResource;
    this.#expectedResource = undefined;
    return uuid;
  }

  // Its place in the work queue.

  /** True while it is open and no step is queued, running or waiting for a retry. */
  get isIdle(): boolean {
    return this.#step === 'none' && this.#state.name !== 'ended';
  }

  /** True while a step is queued or running. */
  get isQueued(): boolean {
    return this.#step === 'queued';
  }

  noteStepQueued(): void {
    this.#step = 'queued';
  }

  /** A step that threw has no outcome, and the queue tries it again. */
  noteStepEnded(outcome: Outcome | undefined): void {
    this.#step = outcome?.status === 'waiting' || outcome?.status === 'done' ? 'none' : 'retrying';
    if (this.#step === 'retrying') {
      this.#failingSince ??= this.#clock.monotonic();
      return;
    }
    this.#failingSince = undefined;
    this.#isBlocked = outcome?.status === 'waiting' && outcome.cure !== undefined;
  }

  // What holds it up.

  /** Whether it will not move until an operator acts. */
  get isStalled(): boolean {
    const now = this.#clock.monotonic();
    return this.#isBlocked || now - (this.#failingSince ?? now) >= STALLED_AFTER_MS;
  }

  /** For a linked order, whose counterpart is watched without a step. */
  noteCounterpart(obstacle: Waiting | undefined): void {
    this.#isBlocked = obstacle !== undefined;
    if (obstacle) this.noteWait(obstacle);
  }

  /** Logs the first wait and each new obstacle, once. Returns how long ago the first wait began. */
  noteWait({ reason, cure }: Waiting): number {
    if (cure && reason !== this.#reportedObstacle)
      this.#findings.mention(
        {
          code: 'order-needs-operator',
          subject: 'Order waits for an operator',
          text: reason,
          cure,
        },
        this.#log,
      );
    else if (this.#waitingSince === undefined) this.#log.info({ reason }, 'Order is held back');
    if (cure) this.#reportedObstacle = reason;
    const now = this.#clock.monotonic();
    this.#waitingSince ??= now;
    return now - this.#waitingSince;
  }
}
