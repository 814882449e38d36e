import { describe, expect, test } from 'vitest';
import { answer, rewrite } from '../support/faults.js';
import { diagnosisOf, problemsIn } from '../support/reports.js';
import { Simulation } from '../support/simulation.js';

const storageOf = ({ fixtures }) =>
  fixtures.offering.components.find(({ type }) => type === 'storage_tb');

describe('diagnostics compares how the two sides bill a component', () => {
  test.each([
    [{ limit_period: 'total' }, { limit_period: 'month' }, /limit once, but B .* every month/],
    [{ limit_period: 'month' }, { limit_period: 'total' }, /every month, but B .* limit once/],
    [{ limit_period: 'annual' }, { limit_period: 'quarterly' }, /year, but B .* quarter/],
    [{ billing_type: 'usage' }, {}, /by usage, but B .* every month/],
    [{ billing_type: 'usage' }, { billing_type: 'fixed' }, /by usage, but B .* fixed price/],
    [{ billing_type: 'one' }, { billing_type: 'usage' }, /one-time charge, but B .* by usage/],
    [{ limit_period: null }, { limit_period: 'month' }, undefined],
    [{ limit_period: 'total' }, { limit_period: 'total' }, undefined],
    [{ billing_type: 'one', is_prepaid: true }, { limit_period: 'month' }, undefined],
  ])('%j on A and %j on B', async (onA, onB, problem) => {
    const sim = new Simulation();
    Object.assign(storageOf(sim.a), onA);
    Object.assign(storageOf(sim.b), onB);
    expect(problemsIn(await diagnosisOf(sim))).toEqual(
      problem ? [expect.stringMatching(problem)] : [],
    );
  });

  test("under the plan that is ordered, which may override B's offering", async () => {
    const sim = new Simulation();
    storageOf(sim.b).is_builtin = true;
    sim.b.fixtures.plan.billing_mode = 'usage';
    expect(problemsIn(await diagnosisOf(sim))).toEqual([
      expect.stringMatching(/^problem Billing: A bills storage_tb .* by usage/),
    ]);
  });

  test('and notes usage on B that reaches no component of A', async () => {
    const sim = new Simulation();
    sim.b.state.addComponent(sim.b.fixtures.offering, { type: 'egress', billing_type: 'usage' });
    expect(await diagnosisOf(sim)).toEqual([
      expect.stringMatching(/^note Billing: B bills egress/),
    ]);
  });
});

describe('diagnostics checks the time zone', () => {
  async function federatedIn(zone, configured) {
    const sim = new Simulation();
    sim.a.state.settings.time_zone = zone;
    sim.config.timezone = configured;
    await sim.federate();
    return sim;
  }

  test.each([
    ['Europe/Helsinki', 'UTC', /at UTC\+03:00, but UTC in the config is at UTC\+00:00/],
    ['UTC', 'America/New_York', /at UTC\+00:00, but America\/New_York .* UTC-04:00/],
    ['Asia/Kathmandu', 'Asia/Kolkata', /UTC\+05:45, .* UTC\+05:30/],
    ['Europe/Helsinki', 'Europe/Tallinn', undefined],
    ['America/New_York', 'America/New_York', undefined],
  ])("by the end of A's invoice items: %s is taken for %s", async (zone, configured, problem) => {
    expect(await diagnosisOf(await federatedIn(zone, configured))).toEqual(
      problem ? [expect.stringMatching(problem)] : [],
    );
  });

  test('and takes timestamps in UTC for no sign of it', async () => {
    const sim = await federatedIn('Europe/Helsinki', 'Europe/Helsinki');
    sim.a.intercept(/provider-invoice-items/, answer(403, { detail: 'No.' }));
    expect(problemsIn(await diagnosisOf(sim))).toEqual([]);
  });

  test('by a timestamp that has an offset, as it was on that day', async () => {
    const sim = new Simulation();
    const inWinter = rewrite((row) => ({ ...row, created: '2026-01-15T12:00:00.123456+02:00' }));
    sim.a.intercept(/provider-offerings\/\w+\/$/, inWinter);
    expect(await diagnosisOf(sim)).toEqual([
      expect.stringMatching(/^problem A time zone.*\+02:00/),
    ]);
    sim.config.timezone = 'Europe/Helsinki';
    expect(await diagnosisOf(sim)).toEqual([]);
  });
});
