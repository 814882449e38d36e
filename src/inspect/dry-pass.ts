// What a dry pass finds, as the lines of a report: the reporter's findings, and the plan's changes.
import { HELD_CURE } from '../report/brake.js';
import { RISKS, type ChangeKind } from '../report/change.js';
import type { FindingCode } from '../report/codes.js';
import { problem, type Check, type Finding } from '../report/finding.js';
import type { PlannedChange } from '../report/plan.js';
import type { Reporter } from '../report/reporter.js';
import { countOf, partText, subjectText, valueText } from '../report/wording.js';
import { groupBy } from '../runtime/collections.js';
import { codeOfOutage, messageOf, outageOf } from '../runtime/errors.js';

const NOT_DETAILS = ['logger', 'offering', 'attempts', 'dry_run'];

/** The config has its own command, and held changes are in the plan. */
const TOLD_ELSEWHERE: FindingCode[] = ['config-warning', 'held-changes'];

/** Gathers what passes find from now on, for a command whose log nobody sees. Returns an offering's. */
export function gatherFindings(findings: Reporter): (offering: string) => Check[] {
  const found: { offering: unknown; check: Check }[] = [];
  findings.listen((finding, step) => {
    // A step that is tried again is shown by how it ends.
    const isRetry = finding.fields?.retry_in_s !== undefined;
    if (!TOLD_ELSEWHERE.includes(finding.code) && !isRetry)
      found.push({ offering: step.offering, check: toCheck(finding, step) });
  });
  return (offering) => found.filter((each) => each.offering === offering).map(({ check }) => check);
}

function toCheck(finding: Finding, step: Record<string, unknown>): Check {
  const { subject, error, explains, level } = finding;
  const outage = outageOf(error);
  const code = outage === undefined ? finding.code : codeOfOutage(error);
  const reason = finding.text ?? (error === undefined ? undefined : messageOf(error));
  const fields = { ...step, ...finding.fields };
  const details = Object.entries(fields)
    .filter(([key, value]) => !NOT_DETAILS.includes(key) && value !== undefined)
    .map(([key, value]) => `${key} ${valueText(value)}`)
    .join(', ');
  const text = [reason, details && `(${details})`].filter(Boolean).join(' ');
  // The queue does not know what a failed step was about, but the step's log does.
  const ofStep = [fields.resource, fields.order].filter((id) => typeof id === 'string');
  const line = { code, subject, text, explains, about: [...(finding.about ?? []), ...ofStep] };
  // An optional step that a server or a token cannot do needs nobody's attention.
  if (code === 'step-off') return { ...line, verdict: 'note' };
  const cure = finding.cure ?? `Run \`waldur-site-agent explain ${code}\`.`;
  if (level === 'note') return { ...line, verdict: 'note', cure };
  // The reason of a failed step is its error, which other steps may have met too.
  const cause = outage ?? (code === 'step-failed' || code === 'step-retried' ? reason : undefined);
  return { ...line, verdict: 'problem', cure, cause };
}

/** The kinds of change that mean the two sides disagree on something that matters. */
const SUBJECTS: Partial<Record<ChangeKind, string>> = {
  usage: 'Usage out of step',
  role: 'Members out of step',
  limits: 'Limits out of step',
  state: 'State out of step',
  'end-date': 'End date out of step',
  options: 'Options out of step',
};

const ROUTINE_CURE =
  "The agent's next pass mends this. If it stays, check that one is running, and read its log: Waldur may refuse the change.";

/** What a pass would change, as findings. So `status` judges by the agent's own rules. */
export function checkDrift(changes: PlannedChange[]): Check[] {
  const drift = changes.flatMap((change) => {
    const isDeletion = change.kind === 'account' && change.to === 'Deleted';
    const subject = isDeletion ? 'Offering user out of step' : SUBJECTS[change.kind];
    if (!subject || change.isHeld) return [];
    const found = problem('out-of-step', subject, sentenceOf(change), ROUTINE_CURE);
    return { ...found, about: [change.subject.uuid], change: change.kind };
  });
  // One that needs approval comes with a warning of its own, which says why.
  const held = changes.filter(({ isHeld, needsApproval }) => isHeld && !needsApproval);
  const brakes = [...groupBy(held, ({ risk }) => risk)].map(([risk = 'limits', group]) => ({
    ...problem(
      'held-changes',
      'Held changes',
      `The brake holds ${countOf(group.length, 'change')} by which resources would ${RISKS[risk]}. The first: ${sentenceOf(group[0])}`,
      HELD_CURE,
    ),
    about: group.map(({ subject }) => subject.uuid),
  }));
  return [...brakes, ...drift];
}

function sentenceOf(change: PlannedChange): string {
  const { action, from, to, reason } = change;
  const about = [subjectText(change), partText(change)].filter(Boolean).join(', ');
  return `${action} for ${about}: ${valueText(from)} → ${valueText(to)}. ${reason}`;
}
