/** What `init` says once it has written its files. */
import path from 'node:path';
import type { Side } from '../../waldur/connection.js';
import { RECIPE_NAMES } from './files.js';

export function nextSteps(
  configFile: string,
  tokenFiles: Record<Side, string>,
  warnings: string[],
): string[] {
  const { config, source, target } = RECIPE_NAMES;
  const deployment = [
    'docs/deployment.md shows how to deploy the three files. They must stay in one folder.',
    ...(path.basename(configFile) === config
      ? []
      : [`Its recipes call the config ${config}, so copy it under that name.`]),
    ...(path.basename(tokenFiles.source) === source
      ? []
      : [`Where they say ${source} and ${target}, use the two token files under their own names.`]),
    'The tokens are private, so give them to the user that runs the agent (UID 1000 in a container).',
  ];
  return [
    '',
    `Wrote ${configFile}. The tokens are in ${tokenFiles.source} and ${tokenFiles.target}; keep those out of version control.`,
    ...deployment,
    ...closingLines(configFile, warnings, 'both Waldurs'),
  ];
}

export function nextStepsForSlurm(
  configFile: string,
  tokenFile: string,
  warnings: string[],
): string[] {
  return [
    '',
    `Wrote ${configFile}. The token is in ${tokenFile}; keep that out of version control.`,
    "The agent must run on a host that has Slurm's commands. docs/deployment.md shows how to deploy the two files there.",
    ...closingLines(configFile, warnings, 'Waldur and the cluster'),
  ];
}

function closingLines(configFile: string, warnings: string[], sides: string): string[] {
  const command = (words: string) => `  waldur-site-agent ${words} -c ${forShell(configFile)}`;
  return [
    ...(warnings.length > 0 ? ['', ...warnings] : []),
    '',
    'Before you run the agent with "-m all", use these two commands. Neither changes anything.',
    `Check ${sides} against the config:`,
    command('diagnostics'),
    'See what the agent would do:',
    command('plan'),
  ];
}

function forShell(word: string): string {
  return /^[\w./@:+-]+$/.test(word) ? word : `'${word.replaceAll("'", `'\\''`)}'`;
}
