// The helper commands that each bring one thing in step, once.
import type { Command } from 'commander';
import { runSinglePass } from '../../agent/lifecycle.js';
import { createRuntime } from '../../agent/runtime.js';
import { prepareOfferings, queueHomes, type PreparedOffering } from '../../agent/start.js';
import { loadConfig } from '../../config/load.js';
import type { MembershipProcessor } from '../../members/processor.js';
import { loadComponents } from '../../offering/components.js';
import { check } from '../../report/finding.js';
import { checking } from '../../waldur/checks.js';
import { DRY_RUN_HELP, helperCommand, quietRuntime, viewCommand } from '../offering-commands.js';
import type { ConfigOptions } from '../offering-commands.js';
import { printReport } from '../print-report.js';

export function syncOfferingUsersCommand(): Command {
  const description = 'Syncs offering users once: their states, profiles and logins.';
  return syncCommand('waldur_sync_offering_users', description, (membership) =>
    membership.accountsChanged(0),
  );
}

export function syncResourceLimitsCommand(): Command {
  const description = "Copies the backend's limits to A once.";
  return syncCommand('waldur_sync_resource_limits', description, (membership) =>
    membership.syncLimits(),
  );
}

/** `name` is that of its own executable, or of the subcommand. */
export function createHomedirsCommand(name: string): Command {
  const description = "Makes a home directory for each offering user's login.";
  return passCommand(name, description, ({ served }) => queueHomes(served));
}

export function loadComponentsCommand(): Command {
  const description = "Writes the configured components to A's offering. Exits 1 if A refuses one.";
  return viewCommand('waldur_site_load_components', description)
    .option('--dry-run', 'show what would be added or changed, and write nothing')
    .action(async (options: ConfigOptions) => {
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
    });
}

function syncCommand(
  name: string,
  description: string,
  start: (membership: MembershipProcessor) => void,
): Command {
  return passCommand(name, description, ({ served, processors }) => {
    if (processors.membership) start(processors.membership);
    else
      served.context.findings.mention({
        code: 'nothing-to-do',
        subject: 'The offering has no membership_sync_backend',
      });
  });
}

function passCommand(
  name: string,
  description: string,
  start: (offering: PreparedOffering) => void,
): Command {
  return helperCommand(name, `${description} Exits 1 if anything could not be handled.`)
    .option('--dry-run', DRY_RUN_HELP)
    .action(async ({ configFile, offering, dryRun }: ConfigOptions) => {
      const runtime = createRuntime(await loadConfig(configFile, { offerings: offering }), {
        purpose: 'sync',
        once: true,
        dryRun,
      });
      for (const prepared of prepareOfferings(runtime)) start(prepared);
      process.exitCode = await runSinglePass(runtime);
    });
}
