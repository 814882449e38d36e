/** The totals and the sentences that go with a statement's lines, in each of its forms. */
import type { Decimal } from 'decimal.js';
import { ZERO } from '../../backend/amounts.js';
import type { Line } from '../../inspect/statement/lines.js';
import type { OfferingStatement, Statement } from '../../inspect/statement/statement.js';
import { countOf } from '../../report/wording.js';
import { groupBy } from '../../runtime/collections.js';

const QUANTITIES = ['used', 'carriedIn', 'carriedOut', 'waived', 'due', 'invoiced'] as const;
const PRICES = ['price', 'backendPrice', 'margin'] as const;

export type Figure = (typeof QUANTITIES)[number] | (typeof PRICES)[number];
export type Figures = Pick<Line, Figure>;
export type ComponentTotal = Figures & Pick<Line, 'component' | 'kind' | 'unit'>;

/** A total that lacks one of its parts is not known, so that it cannot pass for the whole. */
function sumsOf(lines: Line[], figures: readonly Figure[]): Figures {
  const sumOf = (figure: Figure) =>
    lines.reduce<Decimal | undefined>((sum, line) => line[figure] && sum?.plus(line[figure]), ZERO);
  return Object.fromEntries(figures.map((figure) => [figure, sumOf(figure)]));
}

export function totalsByComponent(lines: Line[]): ComponentTotal[] {
  return [...groupBy(lines, ({ component, kind }) => `${kind} ${component}`).values()].map(
    (group) => {
      const [{ component, kind, unit }] = group;
      return { component, kind, unit, ...sumsOf(group, [...QUANTITIES, ...PRICES]) };
    },
  );
}

/** Quantities of different components do not add up, so this has only prices. */
export function totalOf(lines: Line[]): Figures {
  return sumsOf(lines, PRICES);
}

export function grandTotalOf({ offerings }: Statement): Figures {
  if (offerings.some(({ isUnread }) => isUnread)) return {};
  return totalOf(offerings.flatMap(({ lines }) => lines));
}

export function opennessOf({ month, isOpen, offerings }: Statement): string[] {
  if (isOpen)
    return [
      `${month} is still open, so its figures will change. A's usage can be one report period behind.`,
    ];
  return offerings.some(({ isOpenOnBackend }) => isOpenOnBackend)
    ? [`The backend's invoice for ${month} is still open, so its figures can change.`]
    : [];
}

export const remarksOf = ({ problems, notes }: OfferingStatement) => [...problems, ...notes];

export function conclusionOf({ offerings, isProved }: Statement): string {
  const lines = offerings.flatMap((each) => each.lines);
  const count = (verdict: Line['verdict'], one: string, many: string) => {
    const { length } = lines.filter((line) => line.verdict === verdict);
    return length === 0
      ? []
      : `${length.toLocaleString('en')} ${length === 1 ? `line ${one}` : `lines ${many}`}.`;
  };
  const uncompared = lines.filter(
    ({ verdict, kind }) => verdict === 'not compared' && kind !== 'fee' && kind !== 'credit',
  ).length;
  const isIncomplete = offerings.some(({ problems }) => problems.length > 0);
  const agreement = lines.length > 0 ? 'No quantity differs.' : 'Nothing was used or invoiced.';
  return [
    isProved ? agreement : [],
    count('differs', 'differs, with no carry to explain it', 'differ, with no carry to explain it'),
    count('unknown', 'could not be checked', 'could not be checked'),
    uncompared > 0
      ? `${countOf(uncompared, 'line')} for a quantity ${uncompared === 1 ? 'is' : 'are'} not compared.`
      : [],
    count('carried', 'has a carry', 'have a carry'),
    lines.some(({ verdict, margin }) => verdict === 'carried' && margin)
      ? 'A carry moves its price, and so a part of the margin, to the later month.'
      : [],
    count('waived', 'has usage that staff waived', 'have usage that staff waived'),
    isIncomplete ? 'The statement is incomplete.' : [],
  ]
    .flat()
    .join(' ');
}
