import { HOUR, Simulation } from '../support/simulation.js';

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
} = {}) {
  const sim = new Simulation({ billing, now });
  const { a, b, clock } = sim;
  const { resource, counterpart } = await sim.federate({ limits: { storage_tb: 2 } });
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
