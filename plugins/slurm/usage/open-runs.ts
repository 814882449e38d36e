// A record stays RUNNING for ever if slurmdbd misses the job's end, so only the controller can say
// whether a job without an end is still running.
import { ExplainedError, groupBy } from 'waldur-site-agent/plugin';
import type { Cluster } from '../cluster.js';
import type { Span } from './month.js';
import { keyOf, type Run } from './runs.js';
import type { Sacct } from './sacct.js';

/** For how long each open run may be billed. */
export type OpenEnds = (run: Run) => { end: number } | 'runaway' | 'unchecked';

const QUEUED_JOB = /^(\d+)\|(\d+)\|(\w+)\|(.*)$/;
/** In any other state that follows its start, a job has given up its nodes or is about to. */
const HOLDING = ['RUNNING', 'SUSPENDED', 'CONFIGURING', 'STOPPED', 'RESIZING', 'SIGNALING'];
const WAITING = /^(PENDING|REQUEUE|RESV_DEL_HOLD|SPECIAL_EXIT)/;

export async function checkOpenRuns(
  { tools, context: { findings } }: Cluster,
  sacct: Sacct,
  month: Span,
  runs: Run[],
): Promise<OpenEnds> {
  const byJob = groupBy(runs, ({ jobId }) => jobId);
  const ends = new Map<string, number>();
  const onLine = (line: string) => {
    const [, id, submit, state = '', ended] = QUEUED_JOB.exec(line) ?? [];
    const latest = byJob.get(Number(id))?.reduce((a, b) => (b.submit > a.submit ? b : a));
    // A requeue, or another job with the same id, has a later submission. A resize keeps the first.
    if (!latest || Number(submit) > latest.submit || WAITING.test(state)) return;
    const end = HOLDING.includes(state) ? latest.end : Number(ended);
    if (end > 0) ends.set(keyOf(latest), end);
  };
  try {
    const args = ['--noheader', '--all', '--states=all', '--format=%A|%V|%T|%e'];
    if (runs.length > 0) {
      await tools.read('squeue', args, { onLine, maxOutputBytes: Infinity });
      findings.end(['usage-running-jobs']);
    }
  } catch (error) {
    if (!(error instanceof ExplainedError)) throw error;
    findings.report({
      code: 'usage-running-jobs',
      subject: 'Running jobs are not counted',
      text: `Only the controller can confirm that they still run. ${error.message}`,
      cure: 'Start slurmctld. Their usage is then counted in full.',
    });
    return () => 'unchecked';
  }
  // The controller forgets a job minutes after its end, which a large month may take to read.
  const unknown = runs.filter((run) => !ends.has(keyOf(run))).map(({ jobId }) => jobId);
  const sinceStart = {
    start: runs.reduce((first, { start }) => Math.min(first, start), month.start),
    end: month.end,
  };
  for (const run of await sacct.runsOf(unknown, sinceStart))
    if (!run.isOpen) ends.set(keyOf(run), run.end);
  return (run) => {
    const end = ends.get(keyOf(run));
    return end === undefined ? 'runaway' : { end: Math.min(end, run.end) };
  };
}
