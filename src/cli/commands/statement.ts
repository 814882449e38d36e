import { Command, InvalidArgumentError, Option } from 'commander';
import { reportingOf } from '../../agent/processors.js';
import type { Runtime } from '../../agent/runtime.js';
import { prepareOfferings, type PreparedOffering } from '../../agent/start.js';
import type { Month } from '../../backend/usage.js';
import {
  readStatement,
  type OfferingStatement,
  type Statement,
} from '../../inspect/statement/statement.js';
import { addMonths, monthAt } from '../../offering/months.js';
import { ExplainedError, messageOf } from '../../runtime/errors.js';
import { quietRuntime, withReportOptions } from '../report-commands.js';
import { statementAsCsv, statementAsJson } from '../statement/exports.js';
import { statementAsText } from '../statement/table.js';
import type { ConfigOptions } from './options.js';

interface Options extends ConfigOptions {
  month?: Month;
  csv?: boolean;
}

export function statementCommand(): Command {
  const command = new Command('statement')
    .description(
      "Compares a month's invoices on A with the backend's usage and invoices, without writing. Exits 1 if they differ.",
    )
    .option('--month <YYYY-MM>', 'the month; last month by default', parseMonth)
    .addOption(new Option('--csv', 'print CSV instead of text').conflicts('json'));
  return withReportOptions(
    command,
    'waldur-site-agent statement -c config.yaml --month 2026-06 --csv > june.csv',
  ).action(print);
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
  const offerings = await Promise.all(prepareOfferings(runtime).map((each) => read(each, month)));
  const isProved = offerings.every(
    ({ lines, problems }) =>
      problems.length === 0 &&
      lines.every(({ verdict }) => !['differs', 'unknown'].includes(verdict)),
  );
  return { month, isOpen: month === present, isProved, offerings };
}

async function read(
  { served, processors }: PreparedOffering,
  month: Month,
): Promise<OfferingStatement> {
  const { context, backends, offering } = served;
  try {
    // Against another backend every resource would seem to be missing, which would hide the one cause.
    const elsewhere = await processors.location.obstacle().catch(() => undefined);
    if (elsewhere) throw new ExplainedError(`${elsewhere.reason} ${elsewhere.cure ?? ''}`);
    const parts = {
      context,
      configured: Object.keys(offering.settings.backend_components),
      usage: reportingOf(served)?.backend,
      invoices: backends.find((backend) => backend.invoices)?.invoices,
    };
    return await readStatement(parts, month);
  } catch (error) {
    const problems = [`The offering could not be read. ${messageOf(error)}`];
    return {
      offering: context.name,
      lines: [],
      problems,
      notes: [],
      isOpenOnBackend: false,
      isUnread: true,
    };
  }
}
