// What the commands that work on a config's offerings have in common.

import { Command, Option } from 'commander';
import { createRuntime, type Runtime, type RuntimeOptions } from '../agent/runtime.js';
import { loadConfig } from '../config/load.js';
import { CONFIG_FLAG, DEFAULT_CONFIG, example, repeated } from './commands/options.js';

export interface ConfigOptions {
  configFile: string;
  offering?: string[];
  json?: boolean;
  dryRun?: boolean;
}

export const DRY_RUN_HELP = 'log what one pass would change, and write nothing';
export const JSON_HELP = 'print JSON instead of text';

/** `name` is that of an executable or of a subcommand, and `sample` ends the example in its help. */
export function offeringCommand(name: string, description: string, sample = ''): Command {
  const invocation = name.startsWith('waldur') ? name : `waldur-site-agent ${name}`;
  return new Command(name)
    .description(description)
    .option(CONFIG_FLAG, 'the config file', DEFAULT_CONFIG)
    .option('--offering <name or UUID>', 'only this offering; may be repeated', repeated)
    .addHelpText('after', example(`${invocation} -c config.yaml ${sample}`.trim()));
}

/** The Python agent's helper commands take a mode, and make no use of it. */
export function helperCommand(name: string, description: string, sample?: string): Command {
  const mode = new Option('-m, --mode <mode>').hideHelp();
  return offeringCommand(name, description, sample).addOption(mode);
}

/** A command that prints a report. */
export function viewCommand(name: string, description: string, sample?: string): Command {
  return helperCommand(name, description, sample).option('--json', JSON_HELP);
}

export const discardLog = (): void => undefined;

/** A runtime whose log stays out of the report. It cannot write, unless `options` say so. */
export async function quietRuntime(
  { configFile, offering }: ConfigOptions,
  options: RuntimeOptions,
): Promise<Runtime> {
  const config = await loadConfig(configFile, { offerings: offering });
  const settings = { ...config.settings, log_level: 'INFO' } as const;
  return createRuntime(
    { ...config, settings },
    { once: true, dryRun: true, writeLog: discardLog, ...options },
  );
}
