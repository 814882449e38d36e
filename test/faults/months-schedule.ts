import assert from 'node:assert/strict';
import { addMonths, startIn } from '../../src/offering/months.js';
import { link } from '../support/members.js';
import { recordOf } from '../support/records.js';
import { hasEnded, HOUR, MINUTE, SECOND } from '../support/simulation.js';
import { book, figuresOf } from '../support/usage.js';
import { Chaos } from './chaos.js';
import { randomFederation, seededChance } from './set-up.js';

const MONTHS = ['2026-06', '2026-07', '2026-08'];
const ZONES = ['UTC', 'Europe/Helsinki', 'Asia/Tokyo', 'America/New_York', 'America/Los_Angeles'];
const EVENTS_A_TURN = 9;
/** More than any excess that a schedule can leave to be taken off. */
const PLENTY = 5000;

const sum = (amounts) => amounts.reduce((all, each) => all + each, 0);

/**
 * Usage is booked late, corrected and waived around the end of two months, while requests fail. In
 * the end A must have invoiced all that B shows, less what staff have waived, and no more.
 */
export class MonthsSchedule {
  constructor(seed) {
    const chance = seededChance(seed);
    const { pick } = Object.assign(this, chance);
    this.zone = pick(ZONES);
    const start = new Date(startIn('2026-07', this.zone) - 3 * HOUR).toISOString();
    const { a, b, config, environment } = (this.sim = randomFederation(seed, chance, start));
    Object.assign(a.state.settings, {
      time_zone: this.zone,
      invoice_grace_hours: pick([0, 0, 1, 72]),
      invoice_lag_seconds: pick([0, 0, 20, 400, 1500]),
    });
    b.state.settings.time_zone = pick([this.zone, this.zone, pick(ZONES)]);
    b.state.settings.approve = 'auto';
    config.timezone = pick([this.zone, this.zone, this.zone, 'UTC']);
    config.reporting_periods = pick([1, 2, 2, 3]);
    for (const pass of ['REPORT', 'RECONCILIATION', 'ORDER_PROCESS'])
      environment[`WALDUR_SITE_AGENT_${pass}_PERIOD_MINUTES`] = '30';
    delete this.sim.offering.membership_sync_backend;

    this.pairs = [0, 1].map(() => {
      const pair = { ...link(this.sim), hours: {}, waived: 0, settledByStaff: new Set() };
      recordOf(pair.resource).books = { since: MONTHS[0] };
      recordOf(pair.resource).mappings[0].factors.job_hours = {
        job_minutes: 60,
      };
      this.#book(pair, MONTHS[0], 100);
      return pair;
    });
    this.chaos = new Chaos(this.sim, chance);
  }

  async play() {
    const { sim, chaos, pick } = this;
    const rate = chaos.rate / 2;
    const events = [
      ...[this.#use, this.#use, this.#use, this.#bookLate, this.#correct],
      ...[this.#mendInvoice, this.#waive, this.#switchPlan, this.#terminate],
    ];
    const forOrders = sim.offering.stomp_enabled ? 'event_process' : 'order_process';
    const modes = pick([['all'], ['all'], [forOrders, 'report'], ['report', 'report']]);
    // Nothing can be taken back from a resource that has ended, as a very slow invoice would need.
    this.mayTerminate = modes[0] !== 'report' && sim.a.state.settings.invoice_lag_seconds < 600;
    for (const mode of modes) await sim.supervise(mode);
    for (const month of MONTHS.slice(1)) {
      await this.#skipTo(startIn(month, this.zone) - pick([25, 50, 80]) * MINUTE);
      for (let step = 0; step < EVENTS_A_TURN; step++) {
        chaos.rate = rate;
        const pair = pick(this.pairs);
        if (!pair.isEnding) await pick(events)(pair);
        await sim.clock.advance(pick([1, 4, 12, 31]) * MINUTE);
      }
      // A termination may have to wait until the new month has begun in every time zone.
      await this.#skipTo(startIn(month, 'UTC') + pick([14, 30]) * HOUR);
      await this.#calm();
    }
    for (const pair of this.pairs) if (!pair.isEnding) this.#use(pair, PLENTY);
    sim.clock.skip(24 * HOUR);
    await sim.once('report');
    await this.#calm();
    for (const pair of this.pairs) this.#check(pair);
  }

  #check({ resource, hours, waived, order }) {
    const invoiced = MONTHS.map((month) => this.#invoiced(resource, month));
    const story = JSON.stringify({ hours, waived, invoiced, ...resource.backend_metadata });
    assert.ok(!order || hasEnded(order), `A termination ends: ${story}`);
    assert.equal(
      sum(invoiced),
      sum(Object.values(hours)) - waived,
      `The invoices add up: ${story}`,
    );
  }

  /** Lets the agent finish all that it has to do. */
  async #calm() {
    this.chaos.rate = 0;
    await this.sim.clock.advance(65 * MINUTE);
  }

  /** A skip would put off invoicing that is under way for hours, so where that is too slow it ends first. */
  async #skipTo(instant) {
    const { a, clock } = this.sim;
    const lagMs = a.state.settings.invoice_lag_seconds * SECOND;
    const isInvoicing = () => a.state.usages.find(({ modified }) => modified + lagMs > clock.now());
    while (this.mayTerminate && isInvoicing()) await clock.advance(lagMs);
    clock.skip(Math.max(0, instant - clock.now()));
  }

  #invoiced = (resource, month) => this.sim.a.state.invoiceOf(resource, month).usage.job_hours ?? 0;
  #monthOn = (side) => this.sim[side].state.today().slice(0, 7);

  #book(pair, month, change) {
    const { b, clock } = this.sim;
    if (pair.settledByStaff.has(month) && change < 0) return;
    const hours = (pair.hours[month] = Math.max(0, (pair.hours[month] ?? 0) + change));
    const date = month === this.#monthOn('b') ? clock.now() : undefined;
    book(b, pair.counterpart, month, 'job_minutes', hours * 60, { ada: hours * 60 }, date);
  }

  /** The month before, while the agent still reads it from B. */
  #lastMonth() {
    const latest = [this.#monthOn('a'), this.#monthOn('b')].sort().at(-1);
    const daysIn = (this.sim.clock.now() - startIn(latest, 'UTC')) / (24 * HOUR);
    return daysIn < 20 ? MONTHS[MONTHS.indexOf(latest) - 1] : undefined;
  }

  #use = (pair, hours = this.pick([0.25, 7, 50])) => this.#book(pair, this.#monthOn('b'), hours);

  #bookLate = (pair) => this.#book(pair, this.#lastMonth() ?? this.#monthOn('b'), 12.5);

  #correct = (pair) => {
    const month = this.pick([this.#lastMonth(), this.#monthOn('b')]);
    if (pair.hours[month]) this.#book(pair, month, -this.pick([0.25, 30, 1000]));
  };

  /** Staff add to an invoice that is final, and that the agent still compares. */
  #mendInvoice = async (pair) => {
    const { state } = this.sim.a;
    const month = this.pick(MONTHS);
    const [item] = this.#usageItems(pair, month);
    if (!item || state.invoiceOf(pair.resource, month).state !== 'created') return;
    if (this.#missedMidnight(pair, month, item)) await this.#calm();
    const carried = sum(Object.values(this.#carriedOutOf(pair, month) ?? {}).map(Number));
    const isWatched = month === this.#lastMonth() || carried !== 0;
    if (!isWatched || pair.settledByStaff.has(month)) return;
    pair.isMended = true;
    state.editInvoiceItem(item, Number(item.quantity) + 5);
  };

  /** Staff take something off an invoice that is right, or short. */
  #waive = async (pair) => {
    const month = this.pick(MONTHS);
    if (this.#usageItems(pair, month).length !== 1 || pair.hasSwitched || pair.isMended) return;
    await this.#calm();
    const [item] = this.#usageItems(pair, month);
    const hasCarry = month !== MONTHS[0];
    if (hasCarry || Number(item.quantity) < 10 || Number(item.quantity) > pair.hours[month]) return;
    this.sim.a.state.editInvoiceItem(item, item.quantity - 10);
    pair.waived += 10;
    pair.settledByStaff.add(month);
    await this.#calm();
  };

  #carriedOutOf = ({ resource }, month) =>
    recordOf(resource).books.months?.[month]?.job_hours?.carried;

  /**
   * A lagging task has lost a report that was sent in time. Until the invoice has been read, an edit
   * leaves Waldur just as if the report had arrived and staff had lowered it.
   */
  #missedMidnight({ resource }, month, { quantity }) {
    const midnight = startIn(addMonths(month, 1), this.zone);
    const rows = resource.usages.filter(({ billing_period }) => billing_period === `${month}-01`);
    return (
      rows.every(({ modified }) => modified < midnight) &&
      figuresOf(resource)[`${month} job_hours`] > quantity
    );
  }

  #usageItems = ({ resource }, month) =>
    this.sim.a.state
      .invoiceItemsOf(resource, month)
      .filter(({ component }) => component.type === 'job_hours');

  #switchPlan = (pair) => {
    const { state, fixtures } = this.sim.a;
    const { offering } = fixtures;
    const other = offering.plans.find((plan) => plan !== pair.resource.plan);
    pair.hasSwitched = true;
    state.switchPlan(pair.resource, other ?? state.addPlan({ offering, name: 'Premium' }));
  };

  #terminate = async (pair) => {
    if (!this.mayTerminate) return;
    this.#use(pair, PLENTY);
    pair.isEnding = true;
    pair.order = await this.sim.a.change(pair.resource, 'terminate');
  };
}
