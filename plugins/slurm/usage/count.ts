// Turns a month of `sacct` into a tally for each resource, without keeping the jobs.
import { ExplainedError, SECOND } from 'waldur-site-agent/plugin';
import { folded, isName, nameList } from '../names.js';
import type { Settings } from '../settings.js';
import { byAccount, ownerOf, type Holder } from './holders.js';
import { overlap, type Span } from './month.js';
import { accountOf, detached, toRun, tresCounter, type Run } from './runs.js';
import type { Sacct } from './sacct.js';
import { readSuspensions, type Timing } from './suspensions.js';
import { Tally, type Charge } from './tally.js';

export interface Counting {
  month: Span;
  resources: Holder[];
  /** Other resources, which keep their own jobs if they share an account with one of these. */
  others: Holder[];
  tres: string[];
  source: Settings['usage_tres_source'];
  /** In milliseconds. The times of earlier suspensions may have been purged. */
  suspensionsKeptSince: number;
}

/** A run that was suspended at some time, and lies partly outside the month. */
interface Crossing {
  timing: Timing;
  charge: Charge;
  tally: Tally;
}

/** Up to this many accounts are asked for by name. */
const FEW_ACCOUNTS = 50;

/** By the resource's UUID. */
export async function countMonth(sacct: Sacct, counting: Counting): Promise<Map<string, Tally>> {
  const { month, resources, others } = counting;
  const tallies = new Map(resources.map(({ uuid }) => [uuid, new Tally()]));
  const holders = byAccount([...resources, ...others]);
  const chargeOf = charger(counting);
  const crossings: Crossing[] = [];

  const count = (run: Run, tally: Tally) => {
    const inside = overlap(run, month);
    if (inside === 0) return;
    const charge = chargeOf(run);
    if (run.suspended === 0 || inside === run.end - run.start) {
      tally.add(charge, Math.max(0, inside - run.suspended));
      return;
    }
    const { jobId, submit, start, end, suspended, isSuspendedNow } = run;
    const timing = { jobId, submit, start, end, suspended, isSuspendedNow };
    crossings.push({ timing, charge: { ...charge, login: detached(charge.login) }, tally });
  };

  await sacct(month, accountFilter(resources), (fields) => {
    const candidates = holders.get(accountOf(fields));
    if (!candidates) return;
    try {
      const run = toRun(fields);
      const tally = run && tallies.get(ownerOf(run, candidates)?.uuid ?? '');
      if (tally) count(run, tally);
    } catch (error) {
      if (!(error instanceof ExplainedError)) throw error;
      for (const tally of candidates.flatMap(({ uuid }) => tallies.get(uuid) ?? []))
        tally.fault ??= detached(`Job ${fields[2] ?? ''} cannot be read: ${error.message}`);
    }
  });
  await countCrossings(sacct, counting, crossings);
  return tallies;
}

function charger({ tres, source }: Counting): (run: Run) => Charge {
  const countsIn = tresCounter(tres);
  return (run) => {
    const billed = countsIn(run[source]);
    const isBilledAsHeld = run.allocated === run[source] || run.allocated === '';
    return { login: run.login, billed, held: isBilledAsHeld ? billed : countsIn(run.allocated) };
  };
}

function accountFilter(resources: Holder[]): string[] {
  const names = [...new Set(resources.map(({ backendId }) => folded(backendId)))];
  return names.length <= FEW_ACCOUNTS && names.every(isName) ? ['-A', nameList(names)] : [];
}

async function countCrossings(sacct: Sacct, counting: Counting, crossings: Crossing[]) {
  const { month, suspensionsKeptSince } = counting;
  const isKept = ({ start }: Timing) => start * SECOND >= suspensionsKeptSince;
  const timings = crossings.map(({ timing }) => timing);
  const suspendedIn = await readSuspensions(sacct, month, timings.filter(isKept));
  for (const { timing, charge, tally } of crossings) {
    // Taking all of the suspension off this month gives the least that the run can have used.
    const suspended = isKept(timing) ? suspendedIn(timing) : timing.suspended;
    tally.isLowerBound ||= !isKept(timing);
    if (suspended === undefined)
      tally.fault ??= `sacct did not say when job ${timing.jobId} was suspended.`;
    else tally.add(charge, Math.max(0, overlap(timing, month) - suspended));
  }
}
