// The states of an open order in this process, and the only ways from one to another.
// lifecycle.ts and placement.ts make every transition, and docs/architecture.md draws the table.
import type { Order, Placed, PlacedBy } from '../backend/orders.js';
import type { OfferingContext } from '../offering/context.js';
import type { OrderRow } from '../offering/orders.js';
import type { Finding } from '../report/finding.js';
import { MINUTE } from '../runtime/clock.js';
import type { Logger } from '../runtime/logger.js';
import type { Outcome, Waiting } from '../runtime/outcome.js';

/** What this process knows of an order beyond what A stores. After a restart every order is `seen`. */
export type OrderState =
  /** A lists it, and this process has done nothing about it yet. */
  | { name: 'seen' }
  /** This process claimed it, and has sent nothing that could still become an order on the backend. */
  | { name: 'claimed'; claimId?: string | undefined }
  /** A request by `placedBy` may have placed it, or may still do so. It must be searched for first. */
  | { name: 'in-doubt'; placedBy: PlacedBy }
  /** The backend has it, but A's links are not all written. */
  | { name: 'placed'; placed: Placed }
  /** A's order links to its counterpart, which is followed until it ends. */
  | { name: 'linked'; orderId: string }
  /** Nothing is left to do for it, and it is forgotten. */
  | { name: 'ended' };

type StateName = OrderState['name'];

interface Rule {
  from: StateName[];
  /** Only when a person or a second agent has acted on the order, or a backend breaks its contract. */
  rarelyFrom: StateName[];
  to: StateName;
}

export const TRANSITIONS = {
  /** This process moved A's order from pending to executing. */
  claim: { from: ['seen'], rarelyFrom: ['claimed', 'in-doubt', 'linked'], to: 'claimed' },
  /** It is executing without a link, and this process did not claim it, or was not the last to. */
  inherit: { from: ['seen'], rarelyFrom: ['claimed'], to: 'in-doubt' },
  /** The backend answered that it has taken the order. */
  place: { from: ['claimed', 'in-doubt'], rarelyFrom: ['seen', 'linked'], to: 'placed' },
  /** The request to place it ended without a definite answer. */
  'lose-answer': { from: ['claimed', 'in-doubt'], rarelyFrom: ['linked'], to: 'in-doubt' },
  /** A search found its counterpart on the backend. */
  adopt: { from: ['in-doubt'], rarelyFrom: ['claimed', 'linked'], to: 'placed' },
  /** This process wrote the links, or found them on A. */
  link: { from: ['placed', 'seen'], rarelyFrom: ['claimed', 'in-doubt', 'linked'], to: 'linked' },
  /** It was completed or failed, or is not this agent's to handle. */
  finish: {
    from: ['linked', 'placed', 'claimed', 'in-doubt', 'seen'],
    rarelyFrom: [],
    to: 'ended',
  },
} satisfies Record<string, Rule>;

const KINDS: Order['kind'][] = ['create', 'update', 'switch-plan', 'renew', 'terminate', 'restore'];
const OUTCOMES = ['forwarded', 'adopted', 'completed', 'failed'] as const;

/** A series must exist at zero before its first event, or Prometheus sees no increase. */
export function startOrderCounters({ metrics, name: offering }: OfferingContext): void {
  metrics.count('duplicate_orders_total', { offering }, 0);
  for (const kind of KINDS)
    for (const outcome of OUTCOMES) metrics.count('orders_total', { offering, kind, outcome }, 0);
}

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
  readonly #context: OfferingContext;
  /** Names the order in every line, and its resource as soon as that is known. */
  log: Logger;
  createdAt: number | undefined;
  /** What it asks for, once that has been worked out. */
  order: Order | undefined;
  /**
   * What saves the next step a request: a row to use instead of reading the order again, or the
   * resource to read beside the order. It serves once, so that a step which is tried again reads afresh.
   */
  hint: { row?: OrderRow; resourceUuid?: string | undefined } = {};
  /** What the work queue holds for it. This decides only when a step runs, never what the step does. */
  step: 'none' | 'queued' | 'retrying' = 'none';

  #state: OrderState = { name: 'seen' };
  #enteredAt: number;
  #resourceUuid: string | undefined;
  #waitingSince: number | undefined;
  #isBlocked = false;
  #failingSince: number | undefined;

  constructor(uuid: string, context: OfferingContext) {
    this.uuid = uuid;
    this.#context = context;
    this.log = context.findings.log.child({ order: uuid });
    this.#enteredAt = context.clock.monotonic();
  }

  // Its state.

  get state(): Readonly<OrderState> {
    return this.#state;
  }

  get msInState(): number {
    return this.#context.clock.monotonic() - this.#enteredAt;
  }

  /** The only way to change the state. It throws for a transition that the table does not allow. */
  move<Name extends keyof typeof TRANSITIONS>(
    transition: Name,
    next: OrderState & { name: (typeof TRANSITIONS)[Name]['to'] },
  ): void {
    const { from, rarelyFrom }: Rule = TRANSITIONS[transition];
    if (![...from, ...rarelyFrom].includes(this.#state.name))
      throw new Error(`An order that is ${this.#state.name} has no transition "${transition}".`);
    this.#state = next;
    this.#enteredAt = this.#context.clock.monotonic();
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

  // What was last read of it, and what is told of it.

  noteRow(row: OrderRow): void {
    this.createdAt = row.created;
    // The row may name a shadow resource, so the interpreted order has the last word.
    if (!this.order) this.#nameResource(row.marketplace_resource_uuid, row.resource_name);
  }

  noteOrder(order: Order): void {
    this.order = order;
    this.#nameResource(order.resource.uuid, order.resource.name);
  }

  #nameResource(resource: string, name: string | undefined): void {
    this.#resourceUuid = resource;
    this.log = this.#context.findings.log.child({ order: this.uuid, resource, name });
  }

  count(outcome: (typeof OUTCOMES)[number]): void {
    const { metrics, name: offering } = this.#context;
    metrics.count('orders_total', { offering, kind: this.order?.kind ?? 'unknown', outcome });
  }

  tell(how: 'report' | 'mention', finding: Finding): void {
    const about = this.#resourceUuid ? [this.uuid, this.#resourceUuid] : [this.uuid];
    this.#context.findings[how]({ ...finding, about }, this.log);
  }

  // Its steps, and what holds them up.

  /** True while it is open and no step is queued, running or waiting for a retry. */
  get isIdle(): boolean {
    return this.step === 'none' && this.#state.name !== 'ended';
  }

  /** Whether it will not move until an operator acts. */
  get isStalled(): boolean {
    const now = this.#context.clock.monotonic();
    return this.#isBlocked || now - (this.#failingSince ?? now) >= STALLED_AFTER_MS;
  }

  /** A step that threw has no outcome, and the queue tries it again. */
  noteStepEnded(outcome: Outcome | undefined): void {
    this.step = outcome?.status === 'waiting' || outcome?.status === 'done' ? 'none' : 'retrying';
    if (this.step === 'retrying') {
      this.#failingSince ??= this.#context.clock.monotonic();
      return;
    }
    this.#failingSince = undefined;
    this.#isBlocked = outcome?.status === 'waiting' && outcome.cure !== undefined;
  }

  /** For a linked order, whose counterpart is watched without a step. */
  noteCounterpart(obstacle: Waiting | undefined): void {
    this.#isBlocked = obstacle !== undefined;
    if (obstacle) this.noteWait(obstacle);
    else this.#context.findings.end(['order-needs-operator'], this.uuid);
  }

  /** Returns how long ago the first wait began. */
  noteWait({ reason, cure }: Waiting): number {
    const subject = 'Order waits for an operator';
    if (cure) this.tell('report', { code: 'order-needs-operator', subject, text: reason, cure });
    else if (this.#waitingSince === undefined) this.log.info({ reason }, 'Order is held back');
    const now = this.#context.clock.monotonic();
    this.#waitingSince ??= now;
    return now - this.#waitingSince;
  }
}
