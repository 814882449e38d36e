import { parseInstant } from '../../sandbox/model/time.js';
import { HOUR, Simulation } from '../support/simulation.js';
import { book } from '../support/usage.js';

export const RELEASES = ['7.9', '8.0', '8.1'];
export const TOKENS = ['owner', 'offering manager'];

/**
 * One resource, federated at `now`. Amounts are A's node hours, which B counts as GPU hours.
 * `onA` and `onB` are the two releases.
 */
export async function federated({
  onA = '8.1',
  onB = onA,
  token = 'owner',
  billing = 'usage',
  now = '2026-06-20T12:00:00Z',
  limits = { storage_tb: 2 },
} = {}) {
  const sim = new Simulation({ billing, now });
  const { a, b, clock } = sim;
  const { resource, counterpart } = await sim.federate({ limits });
  [a.state.apiVersion, b.state.apiVersion] = [onA, onB];
  if (token === 'offering manager') {
    a.state.revokeGrant(a.fixtures.agent.grants[0]);
    a.state.grantRole(a.fixtures.agent, 'OFFERING.MANAGER', a.fixtures.offering);
  }
  return {
    sim,
    resource,
    counterpart,
    report: (options) => sim.once('report', options),
    /** Reports the month's total so far to B, as its own accounting would. */
    use(amount, users = {}) {
      const total = b.state.setUsage({
        resource: counterpart,
        type: 'gpu_hours',
        amount: amount * 4,
      });
      for (const [name, share] of Object.entries(users))
        b.state.setUserUsage(total, name, share * 4);
    },
    /** Moves one side to its other plan, an hour after one thing and before the next. */
    async switchPlan(side) {
      const { state, fixtures } = sim[side];
      const { offering } = fixtures;
      const subject = side === 'a' ? resource : counterpart;
      const other = offering.plans.find((plan) => plan !== subject.plan);
      await clock.advance(HOUR);
      state.switchPlan(subject, other ?? state.addPlan({ offering, name: 'Premium' }));
      await clock.advance(HOUR);
    },
    invoiced: (month) => a.state.invoiceOf(resource, month).usage.node_hours,
    rows: () => resource.usages.map(({ usage }) => Number(usage)),
    /** Before 8.1 an offering manager may not register the agent, which has no bearing on usage. */
    warnings: () =>
      sim.logs.filter(({ level, event }) => level !== 'info' && !/registration/.test(event)),
    async writesOfNextPass() {
      sim.forgetTraffic();
      await sim.once('report');
      return a.writes.map(({ body }) => body);
    },
  };
}

/** The same on the last day of June 2026, with both sides and the config in one time zone. */
export async function atMonthEnd({ zone = 'Europe/Helsinki', ...options } = {}) {
  const scene = await federated({ now: '2026-06-30T08:00:00Z', ...options });
  const { sim, resource, counterpart, invoiced, report } = scene;
  const { a, b, clock } = sim;
  sim.config.timezone = a.state.settings.time_zone = b.state.settings.time_zone = zone;
  /** Lets time pass until a local time, such as `07-01T00:05`. */
  const at = (time) => clock.advance(Math.max(0, parseInstant(zone, `2026-${time}`) - clock.now()));
  return {
    ...scene,
    at,
    async passesAt(...times) {
      for (const time of times) {
        await at(time);
        await report();
      }
    },
    useIn: (month, amount) =>
      book(b, counterpart, month, 'gpu_hours', amount * 4, {}, Date.parse(`${month}-30T09:00Z`)),
    editItem: (month, quantity) =>
      a.state.editInvoiceItem(a.state.invoiceItemsOf(resource, month)[0], quantity),
    /** June to August. */
    invoices: () => ['2026-06', '2026-07', '2026-08'].map((month) => invoiced(month) ?? 0),
  };
}
