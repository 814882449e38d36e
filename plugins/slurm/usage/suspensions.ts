// A run's line says for how long it was suspended, but not when. That matters if it crosses the
// boundary of a month. `sacct -T` can tell, but makes a query for each job, so only these are named.
import { overlap, type Span } from './month.js';
import { keyOf, type Run } from './runs.js';
import type { Sacct } from './sacct.js';

/** Gives the seconds of the month in which a run was suspended, or undefined if Slurm has lost it. */
export async function readSuspensions(sacct: Sacct, month: Span, runs: Run[]) {
  // -T leaves out a suspension that has not ended. It is what the ended ones leave of the total.
  // Those are read first, so that one that ends meanwhile is not missed by both readings.
  const unfinished = runs.filter(({ isSuspendedNow }) => isSuspendedNow);
  const lives = {
    start: unfinished.reduce((first, { start }) => Math.min(first, start), month.start),
    end: unfinished.reduce((last, { end }) => Math.max(last, end), month.end),
  };
  const inLife = await endedSuspensions(sacct, lives, unfinished);
  const inMonth = await endedSuspensions(sacct, month, runs);

  return (run: Run): number | undefined => {
    const ended = inMonth.get(keyOf(run));
    const allEnded = run.isSuspendedNow ? inLife.get(keyOf(run)) : run.suspended;
    if (ended === undefined || allEnded === undefined) return undefined;
    const present = { start: run.end - (run.suspended - allEnded), end: run.end };
    // No more of the total fits outside the month than the run spent there.
    const outside = run.end - run.start - overlap(run, month);
    return Math.max(ended + overlap(present, month), run.suspended - outside);
  };
}

async function endedSuspensions(sacct: Sacct, span: Span, runs: Run[]) {
  const ids = runs.map(({ jobId }) => jobId);
  return new Map((await sacct.runsOf(ids, span, '-T')).map((run) => [keyOf(run), run.suspended]));
}
