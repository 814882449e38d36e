import { Command, Option } from 'commander';
import { loadConfig } from '../../config/load.js';
import { startAgent } from '../agent.js';
import { runUntilStopped } from '../lifecycle.js';
import { MODES, type Mode } from '../modes.js';
import { createRuntime } from '../runtime.js';
import { VERSION } from '../version.js';
import { configOption, example } from './options.js';

interface RunOptions {
  mode: Mode;
  configFile: string;
  once?: boolean;
  resourcePrefix?: string;
}

export function runCommand(): Command {
  return new Command('waldur-site-agent')
    .description('Federates two Waldur marketplaces.')
    .version(VERSION)
    .addOption(
      new Option('-m, --mode <mode>', 'which part of the work to do')
        .choices(MODES)
        .default('order_process'),
    )
    .addOption(configOption())
    .option('--once', 'make one pass, and exit 1 if anything could not be handled')
    .option('--resource-prefix <text>', 'touch only resources whose names start with this')
    .addHelpText('after', example('waldur-site-agent -m all -c config.yaml'))
    .action(runAgent);
}

export async function runAgent({
  mode,
  configFile,
  once = false,
  resourcePrefix,
}: RunOptions): Promise<void> {
  const runtime = createRuntime(await loadConfig(configFile), {
    purpose: mode,
    once,
    resourcePrefix,
  });
  startAgent(runtime, mode);
  process.exitCode = await runUntilStopped(runtime, once);
}
