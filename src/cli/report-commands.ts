// What the commands that print a report have in common.

import type { Command } from 'commander';
import { createRuntime, type Runtime, type RuntimeOptions } from '../agent/runtime.js';
import { loadConfig } from '../config/load.js';
import {
  configOption,
  example,
  ignoredModeOption,
  jsonOption,
  offeringOption,
  type ConfigOptions,
} from './commands/options.js';

/** The flags of a command that prints a report. */
export function withReportOptions(command: Command, sample: string): Command {
  return command
    .addOption(configOption())
    .addOption(offeringOption())
    .addOption(jsonOption())
    .addOption(ignoredModeOption())
    .addHelpText('after', example(sample));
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
