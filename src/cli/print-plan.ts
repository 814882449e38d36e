import type { ChangeKind } from '../report/change.js';
import type { Check } from '../report/finding.js';
import type { PlannedChange } from '../report/plan.js';
import { countOf, partText, subjectText, valueText } from '../report/wording.js';
import { groupBy } from '../runtime/collections.js';
import { printable } from '../runtime/terminal.js';
import { checkAsJson, checkLines, paint, print, type Output } from './print-report.js';

export interface OfferingPlan {
  offering: string;
  changes: PlannedChange[];
  warnings: Check[];
}

export interface Plans {
  plans: OfferingPlan[];
  /** False if something could not be looked at or handled. */
  isComplete: boolean;
}

/** In the order in which they are printed. */
const HEADINGS: Record<ChangeKind, string> = {
  order: 'Orders',
  project: 'Projects',
  link: 'Links',
  record: 'Records',
  state: 'States',
  limits: 'Limits',
  'end-date': 'End dates',
  options: 'Options',
  usage: 'Usage',
  role: 'Roles',
  account: 'Accounts',
  metadata: 'Metadata',
  component: 'Components',
  registration: 'Registration',
  lease: 'Lease',
};

const EFFECTS = {
  add: ['+', 'green'],
  change: ['~', 'yellow'],
  remove: ['-', 'red'],
  held: ['!', 'magenta'],
} as const;

const SIDES = { source: 'A', target: 'B', backend: 'backend' };

function effectOf({ isHeld, from, to }: PlannedChange): keyof typeof EFFECTS {
  const isNothing = (value: unknown) => valueText(value) === 'none';
  if (isHeld) return 'held';
  if (isNothing(from) === isNothing(to)) return 'change';
  return isNothing(from) ? 'add' : 'remove';
}

type Totals = Record<keyof typeof EFFECTS, number>;

export function printPlan({ plans, isComplete }: Plans, { json, secrets }: Output): void {
  const totals: Totals = { add: 0, change: 0, remove: 0, held: 0 };
  for (const change of plans.flatMap(({ changes }) => changes)) totals[effectOf(change)]++;
  print(plans, secrets, (shown) =>
    json
      ? JSON.stringify({ ok: isComplete, totals, offerings: shown.map(asJson) }, null, 2)
      : [...shown.map(readable), summaryOf(totals, isComplete)].join('\n\n'),
  );
}

function asJson({ offering, changes, warnings }: OfferingPlan) {
  return {
    offering,
    changes: changes.map(
      ({ side, kind, action, subject, part, from, to, reason, risk, isHeld }) => {
        const { backendId: backend_id, ...rest } = subject;
        const values = { part, from: from ?? null, to: to ?? null, reason, risk, held: isHeld };
        return { side, kind, action, subject: { ...rest, backend_id }, ...values };
      },
    ),
    warnings: warnings.map(checkAsJson),
  };
}

function summaryOf({ add, change, remove, held }: Totals, isComplete: boolean) {
  const lines = [
    add + change + remove > 0 && `Plan: ${add} to add, ${change} to change, ${remove} to remove.`,
    held > 0 && `The brake holds ${countOf(held, 'change')}, which only \`apply\` makes.`,
    !isComplete && 'Not everything could be looked at or handled; see above.',
  ].filter((line) => line !== false);
  return lines.length > 0 ? lines.map((line) => paint('bold', line)).join('\n') : 'No changes.';
}

export function readable({ offering, changes, warnings }: OfferingPlan): string {
  const byKind = groupBy(changes, ({ kind }) => kind);
  const kinds = [...new Set([...(Object.keys(HEADINGS) as ChangeKind[]), ...byKind.keys()])];
  const groups = kinds.flatMap((kind) => {
    const group = byKind.get(kind);
    // An outside plugin may bring a kind of its own.
    const heading = (HEADINGS as Record<string, string>)[kind] ?? kind;
    return group ? [`  ${paint('bold', heading)} (${group.length})`, ...subjectLines(group)] : [];
  });
  const lines = [...groups, ...checkLines(warnings)];
  return [paint('bold', offering), ...(lines.length > 0 ? lines : ['  Nothing to do.'])].join('\n');
}

function subjectLines(changes: PlannedChange[]): string[] {
  return [...groupBy(changes, subjectText)]
    .sort(([one], [other]) => one.localeCompare(other))
    .flatMap(([subject, group]) => [`    ${printable(subject)}`, ...group.flatMap(changeLines)]);
}

function changeLines(change: PlannedChange): string[] {
  const { side, action, from, to, reason, isHeld } = change;
  const [mark, colour] = EFFECTS[effectOf(change)];
  const part = partText(change);
  const what = `${action} [${SIDES[side]}]${part && ` (${part})`}`;
  const values = `${valueText(from)} → ${valueText(to)}`;
  return [
    `      ${paint(colour, `${mark} ${isHeld ? 'HELD ' : ''}${what}: ${values}`)}`,
    `          ${paint('dim', reason)}`,
  ];
}
