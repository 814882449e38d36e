import { Command } from 'commander';
import { loadConfig } from '../../config/load.js';
import type { MembershipProcessor } from '../../processors/membership/processor.js';
import { prepareOfferings } from '../../agent/start.js';
import { runSinglePass } from '../../agent/lifecycle.js';
import { createRuntime } from '../../agent/runtime.js';
import {
  configOption,
  dryRunOption,
  example,
  ignoredModeOption,
  offeringOption,
  type ConfigOptions,
} from './options.js';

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

function syncCommand(
  name: string,
  description: string,
  start: (membership: MembershipProcessor) => void,
): Command {
  return new Command(name)
    .description(`${description} Exits 1 if anything could not be handled.`)
    .addOption(configOption())
    .addOption(offeringOption())
    .addOption(dryRunOption())
    .addOption(ignoredModeOption())
    .addHelpText('after', example(`${name} -c config.yaml`))
    .action(async ({ configFile, offering, dryRun }: ConfigOptions) => {
      const runtime = createRuntime(await loadConfig(configFile, { offerings: offering }), {
        purpose: 'sync',
        once: true,
        dryRun,
      });
      for (const { served, processors } of prepareOfferings(runtime)) {
        if (processors.membership) start(processors.membership);
        else served.context.log.warn('The offering has no membership_sync_backend');
      }
      process.exitCode = await runSinglePass(runtime);
    });
}
