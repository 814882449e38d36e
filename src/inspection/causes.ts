// One cause is one finding: this gathers the findings that follow from another under that one.
import type { FindingCode } from '../report/codes.js';
import { withPlainUuids } from '../telemetry/uuids.js';
import type { Check } from '../report/finding.js';

/**
 * What a finding explains, where both name the same UUID. A cause comes before its consequences here,
 * and is always the one with the cure.
 */
const CONSEQUENCES: [cause: FindingCode, ...consequences: FindingCode[]][] = [
  ['order-waits-for-agent', 'creation-failed', 'missing-on-b', 'usage-unknown'],
  ['order-needs-operator', 'stuck-resource', 'erred-on-b'],
  ['order-succeeded-late', 'creation-failed'],
  [
    'creation-failed',
    'creation-failed',
    'unlinked',
    'missing-on-b',
    'erred-on-b',
    'usage-unknown',
    'out-of-step',
  ],
  ['missing-on-b', 'usage-unknown', 'out-of-step'],
  ['slurm-account-missing', 'usage-unknown', 'out-of-step'],
  ['duplicate-link', 'duplicate-link', 'usage-unknown'],
  ['duplicate-project', 'duplicate-project'],
  ['orphan', 'orphan'],
  ['unreadable-record', 'step-failed', 'step-retried'],
  ['erred-on-b', 'out-of-step'],
];

export function gatherByCause(checks: Check[]): Check[] {
  const gathered = checks.map((each) => ({ ...each }));
  const left = new Set(gathered);
  function gather(cause: Check, consequence: Check): void {
    const { subject, text, also = [] } = consequence;
    const isRepeat = text === cause.text;
    (cause.also ??= []).push(...(isRepeat ? [] : [`${subject}: ${text}`]), ...also);
    if (consequence.verdict === 'problem') cause.verdict = 'problem';
    left.delete(consequence);
  }

  const firstByCause = new Map<string, Check>();
  for (const each of gathered) {
    if (each.cause === undefined) continue;
    const first = firstByCause.get(each.cause);
    if (first) gather(first, each);
    else firstByCause.set(each.cause, each);
  }
  for (const [causeCode, ...consequences] of CONSEQUENCES) {
    const causes = new Map<string, Check>();
    for (const each of left)
      if (each.code === causeCode && each.verdict === 'problem')
        for (const uuid of uuidsIn(each)) if (!causes.has(uuid)) causes.set(uuid, each);
    for (const each of left) {
      if (!consequences.some((code) => code === each.code) || !mayFollow(each)) continue;
      const cause = uuidsIn(each)
        .map((uuid) => causes.get(uuid))
        .find((found) => found && found !== each && left.has(found));
      if (cause && cause !== each) gather(cause, each);
    }
  }
  return [...left];
}

/** Of all that a pass would change, only a resource's state follows from its counterpart's. */
function mayFollow(check: Check): boolean {
  return check.code !== 'out-of-step' || check.subject === 'State out of step';
}

export function uuidsIn({ text, about = [] }: Check): string[] {
  return [...about, ...(withPlainUuids(text).match(/\b[0-9a-f]{32}\b/g) ?? [])];
}

/** Offerings may share a server, whose outage then needs attention only once. */
export function countSharedCausesOnce<Section extends { offering: string; checks: Check[] }>(
  sections: Section[],
): Section[] {
  const shownUnder = new Map<string, string>();
  return sections.map((section) => ({
    ...section,
    checks: section.checks.map((each) => {
      if (each.verdict !== 'problem' || each.cause === undefined) return each;
      const first = shownUnder.get(each.cause);
      if (first !== undefined)
        return { ...each, verdict: 'note', cure: `The cause is the same as under "${first}".` };
      shownUnder.set(each.cause, section.offering);
      return each;
    }),
  }));
}
