import { valueText } from '../changes/wording.js';
import type { FindingCode } from '../report/codes.js';
import type { Check, Finding } from '../report/finding.js';
import type { Reporter } from '../report/reporter.js';
import { codeOfOutage, messageOf, outageOf } from '../telemetry/errors.js';
import { gatherByCause } from './causes.js';

const NOT_DETAILS = ['logger', 'offering', 'attempts', 'dry_run'];

/** A retry is followed by its outcome, the config has its own command, and held changes are in the plan. */
const TOLD_ELSEWHERE: FindingCode[] = ['config-warning', 'held-changes'];

/** Gathers what passes find from now on, for a command whose log nobody sees. Returns an offering's. */
export function gatherFindings(findings: Reporter): (offering: string) => Check[] {
  const found: { offering: unknown; check: Check }[] = [];
  findings.listen((finding, step) => {
    if (!TOLD_ELSEWHERE.includes(finding.code) && !finding.fields?.retry_in_s)
      found.push({ offering: step.offering, check: toCheck(finding, step) });
  });
  return (offering) =>
    gatherByCause(found.filter((each) => each.offering === offering).map(({ check }) => check));
}

function toCheck(finding: Finding, step: Record<string, unknown>): Check {
  const { subject, error, about, level } = finding;
  const outage = outageOf(error);
  const code = outage === undefined ? finding.code : codeOfOutage(error);
  const reason = finding.text ?? (error === undefined ? undefined : messageOf(error));
  const details = Object.entries({ ...step, ...finding.fields })
    .filter(([key, value]) => !NOT_DETAILS.includes(key) && value !== undefined)
    .map(([key, value]) => `${key} ${valueText(value)}`)
    .join(', ');
  const text = [reason, details && `(${details})`].filter(Boolean).join(' ');
  // An optional step that a server or a token cannot do needs nobody's attention.
  if (code === 'step-off') return { verdict: 'note', code, subject, text, about };
  const cure = finding.cure ?? `Run \`waldur-site-agent explain ${code}\`.`;
  if (level === 'note') return { verdict: 'note', code, subject, text, cure, about };
  // The reason of a failed step is its error, which other steps may have met too.
  const cause = outage ?? (code === 'step-failed' || code === 'step-retried' ? reason : undefined);
  return { verdict: 'problem', code, subject, text, cure, about, cause };
}
