import { Command } from 'commander';
import { loadComponents } from '../../source/components.js';
import { check } from '../../report/finding.js';
import { checking } from '../../waldur/checks.js';
import { prepareOfferings } from '../../agent/start.js';
import { printReport } from '../print-report.js';
import { quietRuntime, withReportOptions } from '../report-commands.js';
import type { ConfigOptions } from './options.js';

export function loadComponentsCommand(): Command {
  const description = "Writes the configured components to A's offering. Exits 1 if A refuses one.";
  const command = new Command('waldur_site_load_components').description(description);
  command.option('--dry-run', 'show what would be added or changed, and write nothing');
  return withReportOptions(command, 'waldur_site_load_components -c config.yaml').action(
    async (options: ConfigOptions) => {
      const { dryRun = false } = options;
      const runtime = await quietRuntime(options, { purpose: 'load-components', dryRun });
      const sections = prepareOfferings(runtime).map(async ({ served: { context, offering } }) => ({
        offering: context.name,
        checks: offering.fetched
          ? [check.ok('Components', 'Skipped, as this offering takes its components from A.')]
          : await checking('offering-unfit', 'A offering', () =>
              loadComponents(context, offering.settings.backend_components),
            ),
      }));
      printReport(await Promise.all(sections), { ...options, secrets: runtime.secrets });
    },
  );
}
