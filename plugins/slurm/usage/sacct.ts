import { SECOND } from 'waldur-site-agent/plugin';
import type { Tools } from '../tools.js';
import type { Span } from './month.js';
import { DELIMITER, fieldsOf, RUN_FIELDS } from './runs.js';

/** Gives the fields of each run that was waiting or running in the span. */
export type Sacct = (
  span: Span,
  filters: string[],
  onFields: (fields: string[]) => void,
) => Promise<unknown>;

const TIMEOUT_FACTOR = 5;
/** Some fifty million jobs. None of it is kept. */
const MAX_OUTPUT_BYTES = 8 * 1024 ** 3;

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

export function sacctOf(tools: Tools): Sacct {
  return ({ start, end }, filters, onFields) =>
    tools.read('sacct', [...FLAGS, '-S', timeOf(start), '-E', timeOf(end), ...filters], {
      timeoutMs: TIMEOUT_FACTOR * tools.timeoutMs,
      maxOutputBytes: MAX_OUTPUT_BYTES,
      onLine: (line) => onFields(fieldsOf(line)),
    });
}

/** The tools run in UTC. */
function timeOf(seconds: number): string {
  return new Date(seconds * SECOND).toISOString().slice(0, 19);
}
