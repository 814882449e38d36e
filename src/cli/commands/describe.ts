import { Command, InvalidArgumentError } from 'commander';
import type { Runtime } from '../../agent/runtime.js';
import { prepareOfferings } from '../../agent/start.js';
import {
  Describer,
  type DescribedOffering,
  type Description,
} from '../../inspection/describe/description.js';
import { findSubject } from '../../inspection/describe/subject.js';
import { addMonths, monthAt, monthRange } from '../../source/usage/months.js';
import { printDescriptions } from '../print-description.js';
import { orderInsightOf, quietRuntime, withReportOptions } from '../report-commands.js';
import type { ConfigOptions } from './options.js';

const MOST_MONTHS = 60;

export function describeCommand(): Command {
  const command = new Command('describe')
    .description(
      'Shows both sides of a resource, an order or a project, and what it waits for, without writing. Exits 1 if it is not found, or cannot be read whole.',
    )
    .argument('<name or UUID>', 'on either side')
    .option('--months <count>', 'how many months of usage to show', monthCount, 3);
  return withReportOptions(command, 'waldur-site-agent describe "Climate model"').action(
    async (text: string, options: ConfigOptions & { months: number }) => {
      const runtime = await quietRuntime(options, { purpose: 'describe' });
      const descriptions = await describeSubject(runtime, text, options.months);
      printDescriptions(descriptions, { ...options, secrets: runtime.secrets });
    },
  );
}

function monthCount(text: string): number {
  if (/^[1-9]\d*$/.test(text) && Number(text) <= MOST_MONTHS) return Number(text);
  throw new InvalidArgumentError(`Give a whole number from 1 to ${MOST_MONTHS}.`);
}

export async function describeSubject(
  runtime: Runtime,
  text: string,
  monthsShown: number,
): Promise<Description[]> {
  const { config, clock } = runtime;
  const timeZone = config.settings.timezone;
  const offerings = prepareOfferings(runtime).map((prepared): DescribedOffering => {
    const { served, processors } = prepared;
    const { settings } = served.offering;
    return {
      context: served.context,
      inspection: served.backends.find(({ inspection }) => inspection)?.inspection,
      usage: served.optionalCapability(settings.reporting_backend, 'usage'),
      acceptsFalls: settings.accept_usage_decreases,
      timeZone,
      locationObstacle: () => processors.location.obstacle(),
      ...orderInsightOf(prepared, config),
    };
  });
  const present = monthAt(clock.now(), timeZone);
  const months = monthRange(addMonths(present, 1 - monthsShown), present);
  const { subjects, liveLinks } = await findSubject(offerings, text);
  const hasReadAll = config.unselected.length + config.unloadable === 0;
  const links = hasReadAll ? liveLinks : undefined;
  return Promise.all(
    subjects.map((each) => new Describer(each.offering, months, links).describe(each)),
  );
}
