import { SECOND, type Clock } from 'waldur-site-agent/plugin';
import { HOUR, messageOf } from '#internal';
import { TimedOut } from '../process.js';
import type { Tools } from '../tools.js';
import { overlap, type Span } from './month.js';
import {
  DELIMITER,
  fieldsOf,
  keyIfUnderWayAt,
  keyOf,
  RUN_FIELDS,
  toRun,
  type Run,
} from './runs.js';

type OnFields = (fields: string[]) => void;

const TIMEOUT_FACTOR = 5;
/** Some fifty million jobs. None of it is kept. */
const MAX_OUTPUT_BYTES = 8 * 1024 ** 3;
/** Keeps the argument far below the system's limit. */
const IDS_PER_COMMAND = 10_000;

/** slurmdbd refuses an answer of 3 GB, and a span beyond MaxQueryTimeRange. A client takes only 1 GB. */
const TOO_LARGE = /exceeds size limit|too wide of a date range|insane message length/i;
/** slurmdbd builds a whole answer in memory, so a window with more runs than this is halved. */
const MANY_RUNS = 500_000;
/** In seconds. A burst of jobs is split further than later readings start with. */
const SHORTEST = { window: 60, remembered: 24 * 3600 };

/** Without --duplicates, the earlier runs of a requeued job are hidden. */
const FLAGS = [
  '--allusers',
  '--allocations',
  '--duplicates',
  '--noheader',
  '--noconvert',
  '--parsable2',
  `--delimiter=${DELIMITER}`,
  `--format=${RUN_FIELDS.join(',')}`,
];

export class Sacct {
  readonly #tools: Tools;
  readonly #clock: Clock;
  /** In seconds. It shrinks to what slurmdbd has been found to take. */
  #window = Infinity;

  constructor(tools: Tools, clock: Clock) {
    this.#tools = tools;
    this.#clock = clock;
  }

  /** Gives the fields of each run that was waiting or running in the span. One that started comes once. */
  async eachRun(span: Span, filters: string[], onFields: OnFields): Promise<void> {
    // Every run that the future holds is under way now.
    const horizon = Math.max(span.start + 1, (this.#clock.now() + HOUR) / SECOND);
    let given = new Set<string>();
    let length = this.#window;
    for (let start = span.start; start < Math.min(span.end, horizon);) {
      const end = Math.min(span.end, start + length);
      const half = Math.ceil((end - start) / 2);
      const reachingOn = new Set<string>();
      let lines = 0;
      try {
        await this.#read({ start, end }, filters, (fields) => {
          lines++;
          const later = end < span.end && keyIfUnderWayAt(end, fields);
          if (later) reachingOn.add(later);
          if (given.size === 0 || !given.has(keyIfUnderWayAt(0, fields) ?? '')) onFields(fields);
        });
      } catch (error) {
        const isTooLarge = TOO_LARGE.test(messageOf(error));
        // After a timeout only the next pass tries less, since slurmdbd may not answer at all.
        if (isTooLarge || error instanceof TimedOut) this.#shrinkTo(half);
        if (!isTooLarge || lines > 0 || half < SHORTEST.window) throw error;
        length = half;
        continue;
      }
      if (lines > MANY_RUNS) this.#shrinkTo(half);
      // A window that was split for one burst of jobs grows back.
      length = Math.min(this.#window, 2 * length);
      [start, given] = [end, reachingOn];
    }
  }

  /** The runs of these jobs. With `-T`, their times are cut to the span. */
  async runsOf(jobIds: number[], span: Span, ...flags: string[]): Promise<Run[]> {
    const ids = [...new Set(jobIds)];
    const runs: Run[] = [];
    for (let from = 0; from < ids.length; from += IDS_PER_COMMAND) {
      const some = ids.slice(from, from + IDS_PER_COMMAND);
      await this.#read(span, [...flags, '-j', some.join(',')], (fields) => {
        const run = toRun(fields);
        if (run) runs.push(run);
      });
    }
    return runs;
  }

  #shrinkTo(seconds: number): void {
    this.#window = Math.min(this.#window, Math.max(seconds, SHORTEST.remembered));
  }

  #read({ start, end }: Span, filters: string[], onFields: OnFields) {
    const args = [...FLAGS, '-S', timeOf(start), '-E', timeOf(end), ...filters];
    return this.#tools.read('sacct', args, {
      timeoutMs: TIMEOUT_FACTOR * this.#tools.timeoutMs,
      maxOutputBytes: MAX_OUTPUT_BYTES,
      onLine: (line) => onFields(fieldsOf(line)),
    });
  }
}

/** The tools run in UTC. */
function timeOf(seconds: number): string {
  return new Date(seconds * SECOND).toISOString().slice(0, 19);
}

// A run's line says for how long it was suspended, but not when. That matters if it crosses the
// boundary of a month. `sacct -T` can tell, but makes a query for each job, so only these are named.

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
