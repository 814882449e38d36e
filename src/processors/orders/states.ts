// The states of an open order in this process, and the only ways from one to another.
// lifecycle.ts makes every transition, and docs/architecture.md draws the table.
import type { Placed, Sender } from '../../backend/orders.js';

/** What this process knows of an order beyond what A stores. After a restart every order is `seen`. */
export type OrderState =
  /** A lists it, and this process has done nothing about it yet. */
  | { name: 'seen' }
  /** This process claimed it, and has sent nothing that could still become an order on the backend. */
  | { name: 'claimed'; claimId?: string | undefined }
  /** A request by `sender` may have placed it, or may still do so. It must be searched for first. */
  | { name: 'in-doubt'; sender: Sender }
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

export type Transition = keyof typeof TRANSITIONS;

/** The state that a transition leads to. */
export type StateAfter<Name extends Transition> = OrderState & {
  name: (typeof TRANSITIONS)[Name]['to'];
};

export function isAllowed(transition: Transition, state: StateName): boolean {
  const { from, rarelyFrom }: Rule = TRANSITIONS[transition];
  return from.includes(state) || rarelyFrom.includes(state);
}
