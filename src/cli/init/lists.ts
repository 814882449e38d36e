/** Shows a list under a heading, and has one of its rows chosen. */
import { z } from 'zod';
import { parseUuid } from '../../waldur/values.js';
import { remark, type Prompter } from './prompter.js';

export interface Choice<Row> {
  /** Such as "offering on A". */
  what: string;
  heading: string;
  flag: string;
  given: string | undefined;
  /** What is shown between a row's name and its UUID, by column title. */
  columns?: Record<string, (row: Row) => string>;
  /** Why a row cannot be chosen, as the end of a sentence that begins with "That". */
  objection?: (row: Row) => string | undefined;
}

export function showTable(heading: string, titles: string[], rows: string[][]): void {
  const lines = [titles, ...rows];
  const widths = titles.map((_, at) => Math.max(...lines.map((cells) => cells[at]?.length ?? 0)));
  remark();
  remark(`${heading}:`);
  for (const cells of lines)
    remark(`  ${cells.map((cell, at) => cell.padEnd(widths[at] ?? 0)).join('  ')}`.trimEnd());
}

export async function choose<Row extends { uuid: string; name: string }>(
  prompter: Prompter,
  { what, heading, flag, given, columns = {}, objection }: Choice<Row>,
  rows: Row[],
): Promise<Row> {
  if (given === undefined) {
    const cellsOf = (row: Row) => Object.values(columns).map((cell) => cell(row));
    showTable(
      heading,
      ['', 'Name', ...Object.keys(columns), 'UUID'],
      rows.map((row, index) => [`${index + 1}.`, row.name, ...cellsOf(row), row.uuid]),
    );
    const [only, ...others] = rows;
    if (only && others.length === 0) {
      remark(`The ${what} is "${only.name}", as there is no other.`);
      return only;
    }
  }
  const choices = prompter.isTyped(given)
    ? `Type a number from 1 to ${rows.length}.`
    : `There are: ${rows.map(({ name, uuid }) => `${name} (${uuid})`).join(', ')}.`;
  const schema = z.string().transform((text, context) => {
    const [row, ...twins] = rows.filter(
      ({ uuid, name }, index) =>
        [String(index + 1), name].includes(text) || uuid === parseUuid(text),
    );
    const problem =
      row && twins.length === 0
        ? objection?.(row)
        : `does not name exactly one ${what}. ${choices}`;
    if (row && !problem) return row;
    context.addIssue(problem ?? '');
    return z.NEVER;
  });
  return prompter.ask({ text: `The ${what} (number, name or UUID)`, flag, given, schema });
}
