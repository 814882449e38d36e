import { valueText } from '../changes/wording.js';
import { codeOf } from '../telemetry/finding-codes.js';
import type { LogRecord, LogSink } from '../telemetry/logger.js';
import { check, type Check } from '../waldur/checks.js';
import { gatherByCause } from './causes.js';

const NOT_DETAILS = [
  'event',
  'level',
  'logger',
  'timestamp',
  'offering',
  'cure',
  'reason',
  'exception',
  'attempts',
  'dry_run',
  'code',
  'outage',
];

/** A retry is followed by its outcome, the config has its own command, and held changes are in the plan. */
const TOLD_ELSEWHERE = ['Step will be tried again', 'Config warning', 'Changes are held'];

/** Gathers what a pass warns of, for a command whose log nobody sees. */
export class Warnings implements LogSink {
  readonly level = 'WARNING';
  readonly takesEveryLine = true;
  readonly #records: LogRecord[] = [];

  take(record: LogRecord): void {
    if (!TOLD_ELSEWHERE.includes(record.event)) this.#records.push(record);
  }

  of(offering: string): Check[] {
    return gatherByCause(
      this.#records.filter((record) => record.offering === offering).map(toCheck),
    );
  }
}

function toCheck(record: LogRecord): Check {
  const { event, cure, reason, outage } = record;
  const code = typeof record.code === 'string' ? record.code : codeOf(event);
  const details = Object.entries(record)
    .filter(([key]) => !NOT_DETAILS.includes(key))
    .map(([key, value]) => `${key} ${valueText(value)}`)
    .join(', ');
  const text = [reason, details && `(${details})`]
    .filter((part) => typeof part === 'string' && part)
    .join(' ');
  // An optional step that a server or a token cannot do needs nobody's attention.
  if (event.endsWith(' is off')) return check.note(event, text);
  const advice = typeof cure === 'string' ? cure : `Run \`waldur-site-agent explain ${code}\`.`;
  // Many who are in a project only to manage it never ask for a login.
  if (code === 'member-without-login') return { ...check.note(event, text, advice), code };
  // The reason of a failed step is its error, which other steps may have met too.
  const isFailure = code === 'step-failed' || code === 'step-retried';
  const cause = outage ?? (isFailure && typeof reason === 'string' ? reason : undefined);
  return { ...check.problem(event, text, advice), code, cause };
}
