// One cause is one finding: this gathers the findings that follow from another under that one.
import { canonicalId } from '../backend/ids.js';
import type { FindingCode } from '../report/codes.js';
import type { Check } from '../report/finding.js';
import { groupBy } from '../runtime/collections.js';

/** A `counterpart` is a backend's word that one is missing or erred, under a code of its own. */
type Consequence = FindingCode | 'counterpart';

/** What the core's problems explain. A plugin's say so themselves, in `explains`. */
const CONSEQUENCES: Partial<Record<FindingCode, Consequence[]>> = {
  'order-waits-for-agent': ['creation-failed', 'counterpart', 'usage-unknown'],
  'order-needs-operator': ['stuck-resource', 'counterpart'],
  'order-succeeded-late': ['creation-failed'],
  'creation-failed': ['creation-failed', 'unlinked', 'counterpart', 'usage-unknown', 'out-of-step'],
  'duplicate-link': ['duplicate-link', 'usage-unknown'],
  'unreadable-record': ['step-failed', 'step-retried'],
};

/** The ids of all that a finding is about. */
export function idsOf({ about = [], resourceId }: Check): string[] {
  return [...about, resourceId].flatMap((id) => (id ? canonicalId(id) : []));
}

export function gatherByCause(checks: Check[]): Check[] {
  const gathered = checks.map((each) => ({ ...each }));
  const explainersOf = explainersAmong(gathered);
  const byCause = groupBy(gathered, ({ cause }) => cause);
  const causeOf = new Map<Check, Check>();
  function rootOf(check: Check): Check {
    const cause = causeOf.get(check);
    return cause ? rootOf(cause) : check;
  }
  for (const each of gathered) {
    const first = each.cause === undefined ? [] : (byCause.get(each.cause)?.[0] ?? []);
    const cause = [first, explainersOf(each)].flat().find((other) => rootOf(other) !== each);
    if (cause) causeOf.set(each, cause);
  }
  for (const consequence of causeOf.keys()) {
    const { verdict, subject, text, also = [] } = consequence;
    const cause = rootOf(consequence);
    (cause.also ??= []).push(...(text === cause.text ? [] : [`${subject}: ${text}`]), ...also);
    if (verdict === 'problem') cause.verdict = 'problem';
  }
  return gathered.filter((each) => !causeOf.has(each));
}

/** Of two findings with one code, only the earlier explains the other. */
function explainersAmong(checks: Check[]): (check: Check) => Check[] {
  const places = new Map(checks.map((each, place) => [each, place]));
  const claims = checks.flatMap((check, place) => {
    const { verdict, code = 'other', explains = [] } = check;
    const kinds = verdict === 'problem' ? [...(CONSEQUENCES[code] ?? []), ...explains] : [];
    return keysOf(check, kinds).map((key) => ({ key, check, place }));
  });
  const byKey = groupBy(claims, ({ key }) => key);
  return (each) =>
    keysOf(each, kindsOf(each))
      .flatMap((key) => byKey.get(key) ?? [])
      .filter(({ check, place }) => check.code !== each.code || place < (places.get(each) ?? 0))
      .map(({ check }) => check);
}

function keysOf(check: Check, kinds: Consequence[]): string[] {
  return kinds.flatMap((kind) => idsOf(check).map((id) => `${kind} ${id}`));
}

function kindsOf({ code = 'other', change, explains }: Check): Consequence[] {
  // Of all that a pass would change, only a resource's state follows from its counterpart's.
  if (code === 'out-of-step' && change !== 'state') return [];
  return explains?.includes('out-of-step') ? [code, 'counterpart'] : [code];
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
