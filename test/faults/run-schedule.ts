import { LifeSchedule } from './life/schedule.js';
import { MonthsSchedule } from './months-schedule.js';
import { OverlapSchedule } from './overlap/schedule.js';
import { FaultSchedule } from './schedule.js';
import { UsageSchedule } from './usage-schedule.js';

/**
 * `faults` is an hour of orders, usage and roles. `life` is two days, far apart, with all else that
 * happens at a site. `usage` is hours of reports, with changes that leave every total as it was.
 * `months` crosses the end of two months, and adds up the invoices. `overlap` has two agents that
 * freeze, and requests that take effect long after.
 */
export const KINDS = {
  faults: FaultSchedule,
  life: LifeSchedule,
  usage: UsageSchedule,
  months: MonthsSchedule,
  overlap: OverlapSchedule,
};

/** Throws if a promise is broken. Returns what the schedule held. */
export async function runSchedule(seed, kind) {
  const schedule = new KINDS[kind](seed);
  await schedule.play().catch((error) => {
    throw new Error(`Seed ${seed}: ${error.message}`, { cause: error });
  });
  const { a, b } = schedule.sim;
  return {
    orders: a.orders.length,
    requests: a.requests.length + b.requests.length,
    faults: schedule.chaos.count,
  };
}
