import { afterEach, describe, expect, test, vi } from 'vitest';
import { Mappings } from '../../src/backend/mappings.js';
import { SourceOffering } from '../../src/offering/offering.js';
import { Reporter } from '../../src/report/reporter.js';
import { Bookkeeper } from '../../src/usage/bookkeeper.js';
import { MonthInStep, UsageInStep } from '../../src/usage/in-step.js';
import { KINDS, runSchedule } from './run-schedule.js';

describe.each(Object.keys(KINDS))('random schedules of %s', (kind) => {
  test('break no promise', async () => {
    let faults = 0;
    for (let seed = 1; seed <= 50; seed++) faults += (await runSchedule(seed, kind)).faults;
    expect(faults).toBeGreaterThan(500);
  });

  test('replay exactly from their seed', async () => {
    expect(await runSchedule(7, kind)).toEqual(await runSchedule(7, kind));
  });
});

describe('with its fix taken out, each invariant fails:', { timeout: 900_000 }, () => {
  afterEach(() => vi.restoreAllMocks());

  const withoutGrace = (project) => ({ ...project, graceDays: 0 });

  function todays() {
    return this.today;
  }

  test.each([
    [
      'Invoices agree',
      () => {
        const { forUsage } = Mappings.prototype;
        vi.spyOn(Mappings.prototype, 'forUsage').mockImplementation(todays);
        vi.spyOn(Mappings.prototype, 'forLimits').mockImplementation(function (resource) {
          return forUsage.call(this, resource, this.presentMonth());
        });
      },
    ],
    [
      'No billed limit changes by itself',
      () => vi.spyOn(Mappings.prototype, 'forLimits').mockImplementation(todays),
    ],
    [
      'Nothing on B ends that A still wants',
      () => vi.spyOn(SourceOffering.prototype, 'projectDetails').mockResolvedValue(withoutGrace),
    ],
    [
      'What stays out of step appears in status',
      () => vi.spyOn(Reporter.prototype, 'report').mockReturnValue(undefined),
    ],
  ])('%s', async (invariant, takeOutFix) => {
    takeOutFix();
    let message = '';
    for (let seed = 1; seed <= 300 && !message.includes(invariant); seed++)
      await runSchedule(seed, 'life').catch((error) => (message = error.message));
    expect(message).toContain(invariant);
  });

  test('The invoices add up', async () => {
    vi.spyOn(Bookkeeper.prototype, 'settle').mockResolvedValue(undefined);
    let message = '';
    for (let seed = 1; seed <= 50 && message === ''; seed++)
      await runSchedule(seed, 'months').catch((error) => (message = error.message));
    expect(message).toContain('The invoices add up');
  });

  test.each([
    [
      'What a total shows is copied',
      () => vi.spyOn(MonthInStep.prototype, 'hasTotals').mockReturnValue(true),
    ],
    [
      'A full reading finds the rest',
      () => vi.spyOn(UsageInStep.prototype, 'beginPass').mockReturnValue(undefined),
    ],
  ])('%s', async (invariant, takeOutFix) => {
    takeOutFix();
    let message = '';
    for (let seed = 1; seed <= 50 && !message.includes(invariant); seed++)
      await runSchedule(seed, 'usage').catch((error) => (message = error.message));
    expect(message).toContain(invariant);
  });
});
