import { styleText } from 'node:util';

const LEVEL_COLOURS = { debug: 'gray', info: 'green', warning: 'yellow' } as const;

/**
 * Escapes control characters. Names and error text come from other people, and could otherwise send
 * commands to the terminal.
 */
export function printable(text: string): string {
  return text.replace(/[\p{Cc}\u2028\u2029\u202a-\u202e\u2066-\u2069]/gu, (character) => {
    return `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`;
  });
}

/** One line for each row, with each column as wide as its widest cell. */
export function alignColumns(rows: string[][], gap = '  '): string[] {
  const padded = (cell: string, column: number) =>
    cell.padEnd(Math.max(...rows.map((row) => row[column]?.length ?? 0)));
  return rows.map((row) => row.map(padded).join(gap).trimEnd());
}

/** Turns one JSON log line into one for a person. */
export function readableLine(json: string): string {
  const { timestamp, level, event, exception, ...fields } = JSON.parse(json) as {
    timestamp: string;
    level: string;
    event: string;
    exception?: string;
    [field: string]: unknown;
  };
  const details = Object.entries(fields)
    .filter(([name]) => name !== 'logger')
    .map(([name, value]) => `${styleText('dim', `${name}=`)}${printable(show(value))}`);
  const colour =
    level in LEVEL_COLOURS ? LEVEL_COLOURS[level as keyof typeof LEVEL_COLOURS] : 'red';
  const head = [styleText('dim', timestamp.slice(11, 19)), styleText(colour, level.padEnd(7))];
  const trace = exception?.split('\n').map((line) => `\n    ${printable(line)}`) ?? [];
  return `${[...head, printable(event), ...details].join(' ')}${trace.join('')}\n`;
}

function show(value: unknown): string {
  return typeof value === 'string' && /^\S+$/.test(value) ? value : JSON.stringify(value);
}
