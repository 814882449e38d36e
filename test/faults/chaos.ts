import {
  afterActing,
  answer,
  commitsLate,
  crash,
  cutOff,
  hang,
  lostReply,
  networkError,
  webPage,
} from '../support/faults.js';
import { MINUTE, SECOND } from '../support/simulation.js';

/** Reads are many and dull, so writes get more than their share. */
export const byMethod = ({ method }) => (method === 'GET' ? 0.3 : 1.5);

/** Makes some of the agent's requests to both sides go wrong, by a seeded chance. */
export class Chaos {
  count = 0;
  #lockedOutUntil = new Map();

  /** `moreFaults` gives further ways in which one call may go wrong, and `shareOf` how likely it is to. */
  constructor(sim, { random, pick }, moreFaults = () => [], shareOf = byMethod) {
    Object.assign(this, { sim, random, pick, moreFaults, shareOf });
    this.rate = pick([0.03, 0.1, 0.25]);
    for (const site of [sim.a, sim.b])
      site.intercept(/./, (next, call) => this.#disturb(next, call));
  }

  /** One side refuses the token for up to a minute. */
  lockOut = () => {
    const { a, b, clock } = this.sim;
    this.#lockedOutUntil.set(this.pick([a, b]), clock.monotonic() + this.random() * MINUTE);
  };

  #disturb(next, call) {
    const isLockedOut = this.sim.clock.monotonic() < this.#lockedOutUntil.get(call.site);
    if (!isLockedOut && this.random() >= this.rate * this.shareOf(call)) return next();
    this.count++;
    // Within order_settle_seconds of the error, which is all that is promised.
    const late = this.random() * 115 * SECOND;
    const fault = this.pick([
      ...[
        answer(500),
        answer(429, {}, { 'retry-after': '20' }),
        webPage(502),
        webPage(200),
        webPage(404),
        networkError('ECONNREFUSED'),
        hang,
      ],
      ...[lostReply, cutOff, afterActing(webPage(500)), commitsLate(late), commitsLate(late, hang)],
      ...[crash, afterActing(crash), commitsLate(late, crash)],
      ...this.moreFaults(call),
    ]);
    return (isLockedOut ? answer(401) : fault)(next, call);
  }
}
