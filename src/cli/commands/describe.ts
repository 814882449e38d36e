import { Command, InvalidArgumentError } from 'commander';
import type { Runtime } from '../../agent/runtime.js';
import { prepareOfferings } from '../../agent/start.js';
import {
  Describer,
  type DescribedOffering,
  type Description,
} from '../../inspection/describe/description.js';
import { findSubject } from '../../inspection/describe/subject.js';
import { lazy } from '../../engine/lazy.js';
import { auditOffering } from '../../inspection/audit.js';
import { problem } from '../../report/finding.js';
import { addMonths, monthAt, monthRange } from '../../source/usage/months.js';
import { printDescriptions } from '../print-description.js';
import { auditPartsOf, readAllHoldings } from '../auditing.js';
import { quietRuntime, withReportOptions } from '../report-commands.js';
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
  const present = monthAt(clock.now(), timeZone);
  const prepared = prepareOfferings(runtime);
  const holdings = lazy(() => readAllHoldings(runtime, prepared));
  const offerings = prepared.map(({ served, processors }, index): DescribedOffering => {
    const { settings } = served.offering;
    return {
      context: served.context,
      inspection: served.backends.find(({ inspection }) => inspection)?.inspection,
      usage: served.optionalCapability(settings.reporting_backend, 'usage'),
      acceptsFalls: settings.accept_usage_decreases !== false,
      firstReportedMonth: addMonths(present, 1 - config.settings.reporting_periods),
      timeZone,
      usesLogins: served.backends.some(({ members }) => members?.needsLogins),
      async audit(orderUuids) {
        const elsewhere = await processors.location.obstacle();
        if (elsewhere)
          return [
            problem('points-elsewhere', 'All is held', elsewhere.reason, elsewhere.cure ?? ''),
          ];
        const { each, all } = await holdings();
        const reading = each[index];
        if (reading?.status !== 'fulfilled') throw reading?.reason;
        // Finding out what an order waits for takes several requests, so other orders are left out.
        const orders = reading.value.orders.filter(({ uuid }) => orderUuids.includes(uuid));
        return auditOffering(
          auditPartsOf({ served, processors }, config),
          { ...reading.value, orders },
          all,
        );
      },
    };
  });
  const months = monthRange(addMonths(present, 1 - monthsShown), present);
  const subjects = await findSubject(offerings, text);
  return Promise.all(
    subjects.map((subject) => {
      // A resource that nothing is linked to may be the orphan of any offering.
      const judges = subject.unlinkedIds.length > 0 ? offerings : [subject.offering];
      return new Describer(subject.offering, months).describe(subject, judges);
    }),
  );
}
