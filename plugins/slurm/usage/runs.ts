// The lines that `sacct` prints. A job that was requeued or resized has one for each of its runs.
import { ExplainedError } from 'waldur-site-agent/plugin';
import { folded } from '../names.js';
import { parseTres } from '../tres.js';
import type { Span } from './month.js';

export const RUN_FIELDS = [
  'Account',
  'User',
  'JobIDRaw',
  'Submit',
  'Start',
  'End',
  'ElapsedRaw',
  'Suspended',
  'State',
  'QOS',
  'TimelimitRaw',
  'AllocTRES',
  'ReqTRES',
];

/** Slurm allows its usual "|" in names, and does not escape it. */
export const DELIMITER = '\t';

/** Its texts may be views of a large piece of output. See `detached`. */
export interface Run extends Span {
  /** In lower case. Empty if Slurm no longer knows who ran the job. */
  login: string;
  jobId: number;
  /** Tells the runs of one job apart. */
  submit: number;
  /** The seconds between its start and its end in which it was suspended. */
  suspended: number;
  isSuspendedNow: boolean;
  /** Set if the database has not heard of its end. `end` is then the present. */
  isOpen: boolean;
  /** Set if `requested` is from before the job was resized. */
  isResized: boolean;
  /** In seconds. Infinity if it is unlimited, or the partition's. */
  timeLimit: number;
  qos: string;
  allocated: string;
  requested: string;
}

const NO_TIME = /^(None|Unknown)$/;
const DIGITS = /^\d{1,15}$/;
const DURATION = /^(?:(\d+)-)?(\d\d):(\d\d):(\d\d)$/;
const TRES_LIST = /^[^=,]+=[^=,]+(?:,[^=,]+=[^=,]+)*$/;

/** Throws for a line of another shape, which could be a job of any account. */
export function fieldsOf(line: string): string[] {
  const fields = line.split(DELIMITER);
  if (fields.length !== RUN_FIELDS.length) throw unreadable(line, 'the line of a job');
  return fields;
}

export function accountOf([account = '']: string[]): string {
  return folded(account);
}

/** Undefined for a job that has not started, never did, or did so on another cluster. */
export function toRun(fields: string[]): Run | undefined {
  const [, user = '', id, submitted, started = '', ended = '', elapsed, paused, ...rest] = fields;
  const [state, qos = '', minutes = ''] = rest;
  if (NO_TIME.test(started) || state === 'REVOKED') return undefined;
  const [submit, start] = [wholeNumber(submitted), wholeNumber(started)];
  const suspended = duration(paused);
  const isOpen = NO_TIME.test(ended);
  return {
    login: folded(user),
    jobId: wholeNumber(id),
    submit,
    // A resize begins a new record, submitted at that moment. On 22.05 it repeats the job's first start.
    start: Math.max(start, submit),
    isResized: start < submit,
    // This is the present by Slurm's clock, which the agent's may differ from.
    end: isOpen ? start + wholeNumber(elapsed) + suspended : wholeNumber(ended),
    isOpen,
    timeLimit: DIGITS.test(minutes) ? Number(minutes) * 60 : Infinity,
    qos,
    suspended,
    isSuspendedNow: state === 'SUSPENDED',
    allocated: fields.at(-2) ?? '',
    requested: fields.at(-1) ?? '',
  };
}

/** The same for each line of one run. */
export function keyOf({ jobId, submit }: Pick<Run, 'jobId' | 'submit'>): string {
  return `${jobId} ${submit}`;
}

/** The key of a line's run, if that had started and had not ended before `time`. It never throws. */
export function keyIfUnderWayAt(time: number, fields: string[]): string | undefined {
  const [, , id, submit, started = '', ended] = fields;
  if (NO_TIME.test(started) || Number(ended) < time) return undefined;
  return keyOf({ jobId: Number(id), submit: Number(submit) });
}

/**
 * Returns a function that gives the counts of these TRES in a job's list, with sizes in MiB. It is
 * called for each job, so it leaves only unusual amounts to the much slower `parseTres`.
 */
export function tresCounter(names: string[]): (list: string) => number[] {
  const keys = names.map((name) => `,${folded(name)}=`);
  return (list) => {
    if (!TRES_LIST.test(list)) throw unreadable(list, "a job's list of TRES");
    const text = `,${folded(list)},`;
    return keys.map((key) => {
      const at = text.indexOf(key);
      if (at < 0) return 0;
      const amount = text.slice(at + key.length, text.indexOf(',', at + 1));
      const digits = amount.endsWith('m') ? amount.slice(0, -1) : amount;
      if (DIGITS.test(digits)) return Number(digits);
      const [count] = Object.values(parseTres(key.slice(1) + amount.toUpperCase()));
      if (count === undefined || !Number.isSafeInteger(count)) throw unreadable(amount, 'a count');
      return count;
    });
  };
}

/** A copy that is safe to keep. V8 holds on to a whole text for as long as any part of it lives. */
export function detached(text: string): string {
  return Buffer.from(text).toString();
}

function wholeNumber(text = ''): number {
  if (!DIGITS.test(text)) throw unreadable(text, 'a number or a time');
  return Number(text);
}

function duration(text = ''): number {
  if (text === '00:00:00') return 0;
  const [whole, days = 0, hours, minutes, seconds] = DURATION.exec(text) ?? [];
  if (!whole) throw unreadable(text, 'a length of time');
  return ((Number(days) * 24 + Number(hours)) * 60 + Number(minutes)) * 60 + Number(seconds);
}

function unreadable(text: string, expected: string): ExplainedError {
  return new ExplainedError(`sacct printed ${JSON.stringify(text.slice(0, 200))} for ${expected}.`);
}
