import type { LogRecord } from '../telemetry/logger.js';
import { check, type Check } from '../waldur/checks.js';

/** By the `topic` that a processor puts on the log line of a change. */
const TOPICS: Record<string, string> = {
  usage: 'Usage out of step',
  members: 'Members out of step',
  limits: 'Limits out of step',
  state: 'State out of step',
  dates: 'End date out of step',
  options: 'Options out of step',
};

const ROUTINE_CURE =
  "The agent's next pass mends this. If it stays, check that one is running, and read its log: Waldur may refuse the change.";
const NOT_DETAILS = [
  'event',
  'level',
  'logger',
  'timestamp',
  'offering',
  'topic',
  'cure',
  'reason',
  'exception',
  'attempts',
  'dry_run',
];
/** A retry is followed by its outcome, and the config has a command of its own. */
const ECHOES = /^(Step will be tried again|Config warning)$/;

/** Reads what a dry run logged as findings, so that `status` judges by the agent's own rules. */
export function driftIn(
  records: LogRecord[],
  looked: { usage?: unknown; membership?: unknown },
): Check[] {
  const checks = records.flatMap((record) => {
    const { event, level, topic, cure, reason } = record;
    const details = Object.entries(record)
      .filter(([key]) => !NOT_DETAILS.includes(key))
      .map(([key, value]) => `${key} ${typeof value === 'string' ? value : JSON.stringify(value)}`)
      .join(', ');
    const subject = TOPICS[String(topic)];
    if (level === 'info')
      return subject
        ? check.problem(
            subject,
            `${event} (${details}).`,
            typeof cure === 'string' ? cure : ROUTINE_CURE,
          )
        : [];
    if (ECHOES.test(event)) return [];
    const text = [reason, details && `(${details})`]
      .filter((part) => typeof part === 'string' && part)
      .join(' ');
    const isLimitation = event.endsWith(' is off');
    return isLimitation
      ? check.note(event, text)
      : check.problem(event, text, typeof cure === 'string' ? cure : 'See docs/operations.md.');
  });
  const parts = [
    ...(looked.usage ? ['usage'] : []),
    ...(looked.membership ? ['limits', 'members'] : []),
  ];
  if (checks.length > 0 || parts.length === 0) return checks;
  return [check.ok('In step', `A pass would change nothing in ${parts.join(', ')}.`)];
}
