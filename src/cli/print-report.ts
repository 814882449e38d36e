import { styleText } from 'node:util';
import type { Check } from '../report/finding.js';
import type { Secrets } from '../runtime/secrets.js';
import { printable } from '../runtime/terminal.js';
import { withPlainIds } from '../runtime/uuids.js';

export interface Section {
  offering: string;
  checks: Check[];
}

const MARKS = { ok: ['✓', 'green'], note: ['!', 'yellow'], problem: ['✗', 'red'] } as const;
/** A federation that has been down for a day would otherwise fill the screen with one kind of line. */
const SHOWN_PER_SUBJECT = 10;
const SHOWN_CONSEQUENCES = 3;
const EXPLAIN_HINT = 'To learn more, run `waldur-site-agent explain` with the code in brackets.';
const NO_OFFERINGS = 'The config lists no offering, so nothing was looked at.';

export interface Output {
  json?: boolean | undefined;
  secrets: Secrets;
}

export const paint = (style: Parameters<typeof styleText>[0], text: string) =>
  styleText(style, printable(text), { stream: process.stdout });

/** Every report is printed through this, which masks its secrets and respells its ids. */
export function print<Data>(data: Data, secrets: Secrets, format: (data: Data) => string): void {
  const redact = (text: string) => secrets.redact(text);
  console.log(redact(format(withPlainIds(data, redact))));
}

/** Prints the findings, and sets the exit code to 1 if any is a problem. */
export function printReport(sections: Section[], { json, secrets }: Output): void {
  const problems = sections
    .flatMap(({ checks }) => checks)
    .filter(({ verdict }) => verdict === 'problem').length;
  const summary =
    problems === 0
      ? 'Nothing needs attention.'
      : `${problems} ${problems === 1 ? 'thing needs' : 'things need'} attention.`;
  const verdict = problems === 0 ? summary : `${EXPLAIN_HINT}\n${summary}`;
  const ending = sections.length === 0 ? NO_OFFERINGS : verdict;
  print(sections, secrets, (shown) => {
    if (!json) return [...shown.map(readable), ending].join('\n\n');
    const offerings = shown.map((each) => ({ ...each, checks: each.checks.map(checkAsJson) }));
    return JSON.stringify({ ok: problems === 0, problems, offerings }, null, 2);
  });
  process.exitCode = problems > 0 ? 1 : 0;
}

export function checkAsJson(check: Check) {
  const { verdict, subject, text, cure, also } = check;
  const code = verdict === 'ok' ? undefined : check.code;
  return { verdict, code, subject, text, cure, also };
}

function readable({ offering, checks }: Section): string {
  return [printable(offering), ...checkLines(checks)].join('\n');
}

export function checkLines(checks: Check[]): string[] {
  const counts = new Map<string, number>();
  const lines = checks.flatMap((check) => {
    const { verdict, code, subject, text, cure, also = [] } = checkAsJson(check);
    counts.set(subject, (counts.get(subject) ?? 0) + 1);
    if ((counts.get(subject) ?? 0) > SHOWN_PER_SUBJECT) return [];
    const [mark, colour] = MARKS[verdict];
    const line = `  ${paint(colour, mark)} ${printable(`${subject}: ${text}`)}`;
    const hidden = also.length - SHOWN_CONSEQUENCES;
    return [
      code ? `${line} ${paint('dim', `[${code}]`)}` : line,
      ...also.slice(0, SHOWN_CONSEQUENCES).map((each) => `      · ${printable(each)}`),
      ...(hidden > 0 ? [`      · ${hidden} more; --json lists them all`] : []),
      ...(cure ? [`      → ${printable(cure)}`] : []),
    ];
  });
  const more = [...counts]
    .filter(([, count]) => count > SHOWN_PER_SUBJECT)
    .map(
      ([subject, count]) =>
        `  … ${count - SHOWN_PER_SUBJECT} more of "${subject}"; --json lists them all`,
    );
  return [...lines, ...more];
}
