/** A statement as a person reads it. */
import type { Decimal } from 'decimal.js';
import { Exact } from '../../backend/amounts.js';
import type { Line } from '../../inspect/statement/lines.js';
import type { OfferingStatement, Statement } from '../../inspect/statement/statement.js';
import { groupBy } from '../../runtime/collections.js';
import { printable } from '../../runtime/terminal.js';
import { paint } from '../print-report.js';
import {
  conclusionOf,
  grandTotalOf,
  opennessOf,
  remarksOf,
  totalOf,
  totalsByComponent,
  type ComponentTotal,
  type Figure,
  type Figures,
} from './summary.js';

const HEADINGS: Record<Figure, string> = {
  used: 'Used',
  carriedIn: 'Carried in',
  carriedOut: 'Carried out',
  waived: 'Waived',
  due: 'Due',
  invoiced: 'Invoiced',
  price: 'Price on A',
  backendPrice: 'Backend price',
  margin: 'Margin',
};
const ADJUSTMENTS: Figure[] = ['carriedIn', 'carriedOut', 'waived'];
const SHOWN_REMARKS = 10;

/** A heading, which spans the table, or a row of cells with a verdict. */
type Row = string | { cells: string[]; verdict?: string };

function formatted(amount: Decimal.Value): string {
  const text = new Exact(amount).toDecimalPlaces(2).toFixed(2);
  return text.replace(/\B(?=(\d{3})+\.)/g, ',');
}

function labelOf({ component, kind }: ComponentTotal): string {
  if (kind === 'credit') return 'Credits and refunds';
  const name = printable(component) || 'Other';
  return kind === 'usage' ? name : `${name} (${kind})`;
}

function verdictOf({ verdict, due, invoiced }: Line): string {
  if (verdict === 'unknown') return paint('yellow', '? unknown');
  if (verdict !== 'differs' || !due || !invoiced) return verdict;
  const way = invoiced.lessThan(due) ? 'too little' : 'too much';
  return paint('red', `✗ ${formatted(invoiced.minus(due).abs())} ${way}`);
}

function titleOf({ resource: { name, project, state } }: Line): string {
  const path = [project.customerName, project.name, name].filter(Boolean).join(' / ');
  return printable(state === 'Terminated' ? `${path} (terminated)` : path);
}

function tableOf(lines: Line[]): string[] {
  const isShown = (figure: Figure, amount: Decimal | undefined): amount is Decimal =>
    amount !== undefined && !(ADJUSTMENTS.includes(figure) && amount.isZero());
  const columns = (Object.keys(HEADINGS) as Figure[]).filter((figure) =>
    lines.some((line) => isShown(figure, line[figure])),
  );
  const cellsOf = (figures: Figures) =>
    columns.map((figure) => {
      const amount = figures[figure];
      return isShown(figure, amount) ? formatted(amount) : '';
    });
  const rowsOf = (line: Line): Row[] => {
    const [first = '', ...more] = line.backendUsage.map(
      ({ type, amount, unit = type }) => `${formatted(amount)} ${printable(unit)}`,
    );
    return [
      { cells: [labelOf(line), first, ...cellsOf(line)], verdict: verdictOf(line) },
      ...more.map((usage) => ({ cells: ['', usage] })),
    ];
  };
  const headings = ['Component', 'Backend usage', ...columns.map((figure) => HEADINGS[figure])];
  return aligned([
    { cells: headings, verdict: 'Verdict' },
    ...[...groupBy(lines, ({ resource }) => resource.uuid).values()].flatMap((own) => [
      titleOf(own[0]),
      ...own.flatMap(rowsOf),
    ]),
    'Totals',
    ...totalsByComponent(lines).map((total) => ({
      cells: [labelOf(total), '', ...cellsOf(total)],
    })),
    { cells: ['All components', '', ...cellsOf(totalOf(lines))] },
  ]);
}

/** Names are in headings of their own, so that no name's length or script can shift a column. */
function aligned(rows: Row[]): string[] {
  const widths: number[] = [];
  for (const row of rows)
    if (typeof row !== 'string')
      row.cells.forEach(
        (cell, index) => (widths[index] = Math.max(widths[index] ?? 0, cell.length)),
      );
  return rows.map((row) => {
    if (typeof row === 'string') return `\n${paint('bold', row)}`;
    const cells = row.cells.map((cell, index) =>
      index === 0 ? cell.padEnd(widths[0] ?? 0) : cell.padStart(widths[index] ?? 0),
    );
    return `  ${[...cells, row.verdict ?? ''].join('  ')}`.trimEnd();
  });
}

function capped(items: string[], mark: string): string[] {
  const hidden = items.length - SHOWN_REMARKS;
  const shown = items.slice(0, SHOWN_REMARKS).map((text) => `${mark} ${text}`);
  return hidden > 0 ? [...shown, `… ${hidden} more; --json lists them all`] : shown;
}

function sectionOf(month: string, section: OfferingStatement): string[] {
  const { offering, lines } = section;
  // In a long table they would be lost among the lines that agree.
  const differing = lines
    .filter(({ verdict }) => verdict === 'differs')
    .map(
      (line) =>
        `${titleOf(line)}, ${labelOf(line)}: A invoices ${formatted(line.invoiced ?? 0)}, and ${formatted(line.due ?? 0)} is due.`,
    );
  return [
    `Statement of ${printable(offering)} for ${month}`,
    lines.length > 0 ? tableOf(lines).join('\n') : '',
    [...capped(differing, '✗'), ...capped(remarksOf(section).map(printable), '!')].join('\n'),
  ];
}

function grandTotalLine(statement: Statement): string {
  if (statement.offerings.length < 2) return '';
  const total = grandTotalOf(statement);
  const parts = (['price', 'backendPrice', 'margin'] as const).map((figure) => {
    const amount = total[figure];
    return `${HEADINGS[figure]}: ${amount ? formatted(amount) : 'not known'}.`;
  });
  return `All offerings together. ${parts.join(' ')}`;
}

export function statementAsText(statement: Statement): string {
  const ending = [
    ...opennessOf(statement),
    "Prices are before tax, and in each side's own currency.",
    conclusionOf(statement),
  ];
  return [
    ...statement.offerings.flatMap((section) => sectionOf(statement.month, section)),
    grandTotalLine(statement),
    ending.join('\n'),
  ]
    .filter(Boolean)
    .join('\n\n');
}
