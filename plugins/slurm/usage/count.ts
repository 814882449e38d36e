// Turns a month of `sacct` into a tally for each resource, without keeping the jobs.
import { ExplainedError, groupBy, MINUTE, SECOND, type Resource } from 'waldur-site-agent/plugin';
import { folded, isName, nameList } from '../names.js';
import type { Ledger } from './ledger.js';
import { overlap, type Span } from './month.js';
import type { OpenEnds } from './open-runs.js';
import { accountOf, detached, toRun, tresCounter, type Run } from './runs.js';
import { readSuspensions, type Sacct } from './sacct.js';
import { Tally, type Measure } from './tally.js';

export type Metered = Holder & { measure: Measure };

interface Counting {
  month: Span;
  resources: Metered[];
  /** For each account, the resources whose jobs it may have, newest first. Others may be among them. */
  holders: Map<string, Holder[]>;
  charge: Charger;
  checkOpen: (runs: Run[]) => Promise<OpenEnds>;
  /** In milliseconds. The times of earlier suspensions may have been purged. */
  suspensionsKeptSince: number;
}

/** A run that cannot be counted from its line alone. */
interface Kept {
  run: Run;
  tally: Tally;
}

/** Up to this many accounts are asked for by name. */
const FEW_ACCOUNTS = 50;

/** By the resource's UUID. */
export async function countMonth(sacct: Sacct, counting: Counting): Promise<Map<string, Tally>> {
  const { month, resources, holders } = counting;
  const tallies = new Map(resources.map(({ uuid, measure }) => [uuid, new Tally(measure)]));
  if (tallies.size === 0) return tallies;
  const open: Kept[] = [];
  /** These were suspended at some time, and lie partly outside the month. */
  const crossing: Kept[] = [];

  const add = ({ run, tally }: Kept, suspended: number) => {
    const inside = { start: Math.max(run.start, month.start), end: Math.min(run.end, month.end) };
    try {
      counting.charge(run, inside, Math.max(0, inside.end - inside.start - suspended), tally);
    } catch (error) {
      noteFault(error, String(run.jobId), [tally]);
    }
  };
  const count = (run: Run, tally: Tally) => {
    const inside = overlap(run, month);
    if (inside === 0) return;
    if (run.suspended === 0 || inside === run.end - run.start) add({ run, tally }, run.suspended);
    else crossing.push({ run: kept(run), tally });
  };

  const ours = [...holders].filter(([, some]) => some.some(({ uuid }) => tallies.has(uuid)));
  await sacct.eachRun(month, accountFilter(ours.map(([account]) => account)), (fields) => {
    const account = accountOf(fields);
    const candidates = holders.get(account);
    if (!candidates) return;
    try {
      const run = toRun(fields);
      const owner = run && overlap(run, month) > 0 ? ownerOf(run, candidates) : undefined;
      const tally = owner && tallies.get(owner.uuid);
      if (!run || !tally) return;
      if (account !== folded(owner.backendId) && !tally.subAccounts.has(account))
        tally.subAccounts.add(detached(account));
      if (run.isOpen) open.push({ run: kept(run), tally });
      else count(run, tally);
    } catch (error) {
      const concerned = candidates.flatMap(({ uuid }) => tallies.get(uuid) ?? []);
      noteFault(error, fields[2] ?? '', concerned);
    }
  });

  const endOf = await counting.checkOpen(open.map(({ run }) => run));
  for (const { run, tally } of open) {
    const found = endOf(run);
    if (typeof found === 'object') count({ ...run, ...found }, tally);
    else if (found === 'unchecked') tally.doubts.add('open job');
    else {
      tally.runaways.push(run.jobId);
      // Slurm's own repair charges nothing for it, but the record of its end may yet arrive.
      if (run.start + run.timeLimit + run.suspended > month.start) tally.doubts.add('runaway');
    }
  }

  const isKept = ({ start }: Run) => start * SECOND >= counting.suspensionsKeptSince;
  const known = crossing.map(({ run }) => run).filter(isKept);
  const suspendedIn = await readSuspensions(sacct, month, known);
  for (const { run, tally } of crossing) {
    // Taking all of the suspension off this month gives the least that the run can have used.
    const suspended = isKept(run) ? suspendedIn(run) : run.suspended;
    if (!isKept(run)) tally.doubts.add('purge');
    if (suspended === undefined)
      tally.fault ??= `sacct did not say when job ${run.jobId} was suspended.`;
    else add({ run, tally }, suspended);
  }
  return tallies;
}

function kept(run: Run): Run {
  const { login, qos, allocated, requested } = run;
  return {
    ...run,
    login: detached(login),
    qos: detached(qos),
    allocated: detached(allocated),
    requested: detached(requested),
  };
}

function noteFault(error: unknown, jobId: string, tallies: Tally[]): void {
  if (!(error instanceof ExplainedError)) throw error;
  for (const tally of tallies)
    tally.fault ??= detached(`Job ${jobId} cannot be read: ${error.message}`);
}

function accountFilter(names: string[]): string[] {
  return names.length <= FEW_ACCOUNTS && names.every(isName) ? ['-A', nameList(names)] : [];
}

/** Adds the `seconds` that a run ran within `span` to a tally. Throws if its TRES cannot be read. */
type Charger = (run: Run, span: Span, seconds: number, tally: Tally) => void;

export function chargerOf(tres: string[], ledger: Pick<Ledger, 'factorsOf'>): Charger {
  const countsIn = tresCounter(tres);
  return (run, span, seconds, tally) => {
    const { source, appliesUsageFactor, usageFactors } = tally.measure;
    const listed = countsIn(run[source]);
    const isAsHeld = run.allocated === run[source] || run.allocated === '';
    const held = isAsHeld ? listed : countsIn(run.allocated);
    const billed = run.isResized ? listed.map((n, index) => Math.min(n, held[index] ?? n)) : listed;
    const charge = { login: run.login, billed, held };
    if (!appliesUsageFactor) {
      tally.add(charge, seconds);
      return;
    }
    const parts = ledger.factorsOf(run.qos, span, usageFactors);
    if (!parts) tally.doubts.add('new QoS');
    // A suspension in a run whose factor changed is shared out over its parts.
    for (const [factor, length] of parts ?? [])
      if (factor === null) tally.doubts.add('lost factor');
      else tally.add(charge, Math.round((length * seconds) / (span.end - span.start)), factor);
  };
}

// Jobs outlive their account, so an account's name alone does not say which resource a job is of.

export type Holder = Pick<Resource, 'uuid' | 'backendId' | 'createdAt'>;

/** How far Slurm's clock may be behind A's. Munge allows as much within a cluster. */
export const CLOCK_SKEW_MS = 5 * MINUTE;

/** Each account's resources, newest first. */
export function byAccount(holders: Holder[]): Map<string, Holder[]> {
  const newestFirst = holders.toSorted(
    (a, b) => (b.createdAt ?? 0) - (a.createdAt ?? 0) || a.uuid.localeCompare(b.uuid),
  );
  return groupBy(newestFirst, ({ backendId }) => folded(backendId));
}

/**
 * A job belongs to the newest resource that existed when it was submitted. A job that seems a little
 * older counts only if it ended after the creation: an account cannot be removed while it has jobs,
 * so by a clock that is behind, an earlier holder's jobs have all ended by then.
 */
export function ownerOf({ submit, end }: Pick<Run, 'submit' | 'end'>, newestFirst: Holder[]) {
  return newestFirst.find(
    ({ createdAt = 0 }) => submit * SECOND >= createdAt - CLOCK_SKEW_MS && end * SECOND > createdAt,
  );
}
