import { InvalidArgumentError, Option, type Command } from 'commander';
import type { Runtime } from '../../agent/runtime.js';
import { prepareOfferings } from '../../agent/start.js';
import type { Month } from '../../backend/usage.js';
import { readStatement, type Statement } from '../../inspect/statement/statement.js';
import { addMonths, monthAt } from '../../offering/months.js';
import { ExplainedError } from '../../runtime/errors.js';
import { quietRuntime, viewCommand, type ConfigOptions } from '../offering-commands.js';
import { statementAsCsv, statementAsJson } from '../statement/exports.js';
import { statementAsText } from '../statement/table.js';

interface Options extends ConfigOptions {
  month?: Month;
  csv?: boolean;
}

export function statementCommand(): Command {
  return viewCommand(
    'statement',
    "Compares a month's invoices on A with the backend's usage and invoices, without writing. Exits 1 if they differ.",
    '--month 2026-06 --csv > june.csv',
  )
    .option('--month <YYYY-MM>', 'the month; last month by default', parseMonth)
    .addOption(new Option('--csv', 'print CSV instead of text').conflicts('json'))
    .action(print);
}

function parseMonth(text: string): Month {
  if (/^2\d{3}-(0[1-9]|1[0-2])$/.test(text)) return text;
  throw new InvalidArgumentError('Write it as YYYY-MM, such as 2026-06.');
}

async function print(options: Options): Promise<void> {
  const runtime = await quietRuntime(options, { purpose: 'statement' });
  const statement = await drawUpStatement(runtime, options.month);
  const redact = (text: string) => runtime.secrets.redact(text);
  if (options.csv) {
    const { table, remarks } = statementAsCsv(statement);
    process.stdout.write(redact(table));
    console.error(redact(remarks));
  } else
    console.log(redact(options.json ? statementAsJson(statement) : statementAsText(statement)));
  process.exitCode = statement.isProved ? 0 : 1;
}

export async function drawUpStatement(runtime: Runtime, asked?: Month): Promise<Statement> {
  const present = monthAt(runtime.clock.now(), runtime.config.settings.timezone);
  const month = asked ?? addMonths(present, -1);
  if (month > present)
    throw new ExplainedError(`${month} has not begun. The present month is ${present}.`);
  const offerings = await Promise.all(
    prepareOfferings(runtime).map(({ served, processors }) =>
      readStatement(served, processors.location, month),
    ),
  );
  const isProved = offerings.every(
    ({ lines, problems }) =>
      problems.length === 0 &&
      lines.every(({ verdict }) => !['differs', 'unknown'].includes(verdict)),
  );
  return { month, isOpen: month === present, isProved, offerings };
}
