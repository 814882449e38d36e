import { HELD_CURE } from '../changes/brake.js';
import { RISKS, type ChangeKind } from '../changes/change.js';
import type { PlannedChange } from '../changes/plan.js';
import { countOf, partText, subjectText, valueText } from '../changes/wording.js';
import { groupBy } from '../engine/collections.js';
import { problem, type Check } from '../report/finding.js';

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
    return subject && !change.isHeld
      ? problem('out-of-step', subject, sentenceOf(change), ROUTINE_CURE)
      : [];
  });
  // One that needs approval comes with a warning of its own, which says why.
  const held = changes.filter(({ isHeld, needsApproval }) => isHeld && !needsApproval);
  const brakes = [...groupBy(held, ({ risk }) => risk)].map(([risk = 'limits', group]) =>
    problem(
      'held-changes',
      'Held changes',
      `The brake holds ${countOf(group.length, 'change')} by which resources would ${RISKS[risk]}. The first: ${sentenceOf(group[0])}`,
      HELD_CURE,
    ),
  );
  return [...brakes, ...drift];
}

function sentenceOf(change: PlannedChange): string {
  const { action, from, to, reason } = change;
  const about = [subjectText(change), partText(change)].filter(Boolean).join(', ');
  return `${action} for ${about}: ${valueText(from)} → ${valueText(to)}. ${reason}`;
}
