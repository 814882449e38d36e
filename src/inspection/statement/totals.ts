import type { Decimal } from 'decimal.js';
import { Exact } from '../../backend/amounts.js';
import { groupBy } from '../../engine/collections.js';
import type { Line } from './lines.js';
import type { Statement } from './statement.js';

const QUANTITIES = ['used', 'carriedIn', 'carriedOut', 'waived', 'due', 'invoiced'] as const;
const PRICES = ['price', 'backendPrice', 'margin'] as const;

export type Figure = (typeof QUANTITIES)[number] | (typeof PRICES)[number];
export type Figures = Pick<Line, Figure>;
export type ComponentTotal = Figures & Pick<Line, 'component' | 'kind' | 'unit'>;

/** A total that lacks one of its parts is not known, so that it cannot pass for the whole. */
function sumsOf(lines: Line[], figures: readonly Figure[]): Figures {
  const sumOf = (figure: Figure) =>
    lines.reduce<Decimal | undefined>(
      (sum, line) => line[figure] && sum?.plus(line[figure]),
      new Exact(0),
    );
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
