import { Command, InvalidArgumentError, Option } from 'commander';
import { z } from 'zod';
import { reportingOf } from '../../agent/processors.js';
import { createRuntime } from '../../agent/runtime.js';
import { ServedOffering } from '../../agent/served-offering.js';
import { loadConfig } from '../../config/load.js';
import { setting } from '../../config/settings.js';
import { monthAt, monthRange } from '../../offering/months.js';
import { ExplainedError, messageOf } from '../../runtime/errors.js';
import { writeTo } from '../../runtime/logger.js';
import { readTextFile } from '../../runtime/text-file.js';
import { backfillUsage } from '../../usage/backfill.js';
import { tokenUser } from '../../waldur/token-user.js';
import { ProgressBar } from '../progress-bar.js';
import { CONFIG_FLAG, example, repeated } from './options.js';

interface Options {
  configFile: string;
  offeringUuid: string;
  userToken?: string;
  userTokenFile?: string;
  startDate: string;
  endDate: string;
  skipUserUsage?: boolean;
  staffCheck: boolean;
  dryRun?: boolean;
  reconcileStale?: boolean;
  resourceBackendId: string[];
}

const MOST_MONTHS = 61;
const INTERRUPTED = 130;
const TOKEN_VARIABLE = 'WALDUR_USER_TOKEN';

export function loadHistoricalUsageCommand(): Command {
  const command = new Command('waldur_site_load_historical_usage');
  // The Python agent calls the flag --config here, and --config-file everywhere else.
  command.on('option:config', (file: string) => command.setOptionValue('configFile', file));
  return command
    .description(
      'Reports the usage of a range of whole months. Exits 1 if any could not be loaded.',
    )
    .requiredOption(CONFIG_FLAG, 'the config file')
    .addOption(new Option('--config <file>').hideHelp())
    .requiredOption('-o, --offering-uuid <uuid>', 'the offering on A')
    .option(
      '-t, --user-token <token>',
      `a staff token on A, which may backdate usage; also read from ${TOKEN_VARIABLE}`,
    )
    .addOption(
      new Option(
        '--user-token-file <file>',
        'a file that holds that token, which keeps it out of the process list',
      ).conflicts('userToken'),
    )
    .requiredOption('-s, --start-date <date>', 'a day in the first month, as YYYY-MM-DD', date)
    .requiredOption(
      '-e, --end-date <date>',
      'a day in the last month, at most five years later',
      date,
    )
    .option('--skip-user-usage', 'load the totals only')
    .option('--no-staff-check', 'go on with a token that is not staff')
    .option('--dry-run', 'log what would be written, and write nothing')
    .option('--reconcile-stale', 'lower figures too, and zero those that the backend does not have')
    .option('--resource-backend-id <id>', 'only this resource; may be repeated', repeated, [])
    .addHelpText(
      'after',
      example(
        'waldur_site_load_historical_usage -c config.yaml -o "$OFFERING" \\',
        '  --user-token-file staff.token -s 2026-01-01 -e 2026-06-30 --dry-run',
      ),
    )
    .action(load);
}

function date(text: string): string {
  if (z.iso.date().safeParse(text).success) return text;
  throw new InvalidArgumentError('Write it as YYYY-MM-DD.');
}

function monthsOf({ startDate, endDate }: Options, current: string): string[] {
  const [first, last] = [startDate.slice(0, 7), endDate.slice(0, 7)];
  if (startDate > endDate) throw new ExplainedError('--start-date is after --end-date. Swap them.');
  if (first > current)
    throw new ExplainedError('--start-date is in a month that has not begun. Give an earlier one.');
  const months = monthRange(first, last < current ? last : current);
  if (months.length > MOST_MONTHS)
    throw new ExplainedError('The range is longer than five years. Load it in parts.');
  return months;
}

/** The token as it was given, and the flag or variable that gave it, for messages. */
function givenToken({ userToken, userTokenFile }: Options, command: Command) {
  if (userToken !== undefined) return { origin: '--user-token', text: userToken };
  if (userTokenFile !== undefined) {
    try {
      return { origin: '--user-token-file', text: readTextFile(userTokenFile) };
    } catch (error) {
      throw new ExplainedError(`--user-token-file is of no use. ${messageOf(error)}`);
    }
  }
  const text = process.env[TOKEN_VARIABLE];
  if (text) return { origin: TOKEN_VARIABLE, text };
  return command.error(
    `error: a staff token is required. Give --user-token-file, ${TOKEN_VARIABLE} or --user-token.`,
  );
}

async function load(options: Options, command: Command): Promise<void> {
  const { origin, text } = givenToken(options, command);
  // Each write stands by itself, so there is nothing to finish or undo.
  process.on('SIGINT', () => process.exit(INTERRUPTED));
  const config = await loadConfig(options.configFile, { offerings: [options.offeringUuid] });
  const months = monthsOf(options, monthAt(Date.now(), config.settings.timezone));
  const [offering] = config.offerings;
  if (!offering)
    throw new ExplainedError(`${options.configFile} has no offering ${options.offeringUuid}.`);
  if (text.trim() === '') throw new ExplainedError(`${origin} is empty. Put a staff token in it.`);
  const { data: token, error } = setting.token.safeParse(text.trim());
  if (error) throw new ExplainedError(`${origin} ${error.issues[0]?.message ?? ''}`);

  const bar = new ProgressBar(process.stderr, months.length, 'months');
  const writeLog = bar.around(writeTo(process.stdout));
  const runtime = createRuntime(config, {
    purpose: 'load-historical-usage',
    dryRun: options.dryRun,
    writeLog,
  });
  const served = new ServedOffering(
    { ...offering, source: { ...offering.source, credentials: { token } } },
    runtime,
  );
  const reporting = reportingOf(served);
  if (!reporting)
    throw new ExplainedError('The offering has no reporting_backend. Set it in the config.');
  const { context } = served;
  if (options.staffCheck && !(await tokenUser(context.source)).isStaff) {
    throw new ExplainedError(`${origin} is not a staff token. Give one, or add --no-staff-check.`);
  }

  const { reconcileStale = false, skipUserUsage = false } = options;
  // Old months are those that a backend is most likely to have lost a part of.
  const lowers = reconcileStale || reporting.policy.onFall === 'accept';
  const problems = await backfillUsage(context, {
    ...reporting,
    policy: {
      ...reporting.policy,
      onFall: lowers ? 'accept' : 'hold',
      lateUsage: 'load',
      includesUsers: !skipUserUsage,
      zeroesAbsent: reconcileStale,
    },
    months,
    timeZone: config.settings.timezone,
    backendIds: options.resourceBackendId,
    onProgress: (count) => bar.show(count),
  });
  context.log.info({ months: months.length, problems }, 'Historical usage finished');
  process.exitCode = problems > 0 ? 1 : 0;
}
