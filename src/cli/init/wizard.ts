/** Runs a backend's questions, writes the files, and says what to do next. */
import path from 'node:path';
import { z } from 'zod';
import { createRuntime } from '../../agent/runtime.js';
import { Prompter, say } from '../../backend/prompter.js';
import { quote, type Dialogue, type Draft, type Setup } from '../../backend/setup.js';
import { emptyConfig } from '../../config/load.js';
import { configSchema } from '../../config/schema.js';
import { AGENT_TYPE } from '../../inspect/overview.js';
import type { Side } from '../../waldur/connection.js';
import { InitDialogue } from './dialogue.js';
import { checkDestination, chooseTokenFiles, RECIPE_NAMES, writeFile } from './files.js';

export interface InitOptions {
  backend: string;
  map?: string[];
  configFile: string;
  force?: boolean;
}

export async function runWizard(setup: Setup, options: InitOptions, flag: Dialogue['flag']) {
  const { backend, configFile, force = false, map = [] } = options;
  checkDestination(configFile, force);
  const runtime = createRuntime(emptyConfig(), {
    purpose: 'init',
    dryRun: true,
    writeLog: () => undefined,
  });
  const prompter = new Prompter();
  const draft = await setup.ask(new InitDialogue(prompter, flag, map, runtime));
  const { timeZone, warnings } = await askTimeZone(flag('--timezone'), prompter);

  const { source, targetToken } = draft;
  const files = chooseTokenFiles(configFile, { source: source.token, target: targetToken }, force);
  writeFile(files.source, `${source.token}\n`, 0o600);
  if (targetToken) writeFile(files.target, `${targetToken}\n`, 0o600);
  writeFile(configFile, configText(draft, backend, timeZone, files), 0o644);

  const { name, type } = source.offering;
  if (type !== AGENT_TYPE)
    warnings.push(`"${name}" on A is of type ${type}, but the agent needs ${AGENT_TYPE} there.`);
  const lines = [
    '',
    ...filesWritten(draft, configFile, files),
    ...closingLines(configFile, [...warnings, ...draft.warnings], draft.systems),
  ];
  for (const line of lines) say(line);
}

const NOT_ASKED =
  "The config says that A's time zone is UTC, which decides when a month ends. If it is another, change timezone there, or give --timezone.";

/** It is the last question, so that a script which does not answer it gets UTC. */
async function askTimeZone(given: string | undefined, prompter: Prompter) {
  if (given === undefined && !prompter.hasAnswerer)
    return { timeZone: 'UTC', warnings: [NOT_ASKED] };
  const timeZone = await prompter.ask({
    text: "The time zone of A's server, such as Europe/Tallinn",
    flag: '--timezone',
    given,
    schema: z.string().pipe(configSchema.shape.timezone.unwrap()),
    proposal: 'UTC',
  });
  return { timeZone, warnings: given === undefined && !prompter.hasAnswerer ? [NOT_ASKED] : [] };
}

function configText(draft: Draft, backend: string, timeZone: string, files: Record<Side, string>) {
  const { source } = draft;
  return `# docs/configuration.md describes every key.

# The time zone of A's server, which decides when a billing month ends.
timezone: ${quote(timeZone)}

offerings:
  - name: ${quote(source.offering.name)}

    # A, where orders are placed. A rotated token file is picked up without a restart.
    waldur_api_url: ${quote(`${source.url}/api/`)}
    waldur_api_token_file: ${quote(path.basename(files.source))}
    waldur_offering_uuid: ${quote(source.offering.uuid)}

    # A function whose line is left out is off.
    backend_type: ${backend}
    order_processing_backend: ${backend}
    reporting_backend: ${backend}
    membership_sync_backend: ${backend}

    # Events make things faster. With them on, run the mode "all".
    stomp_enabled: ${String(source.hasBroker)}

${draft.text(path.basename(files.target))}`;
}

function filesWritten(draft: Draft, configFile: string, files: Record<Side, string>): string[] {
  if (!draft.targetToken)
    return [
      `Wrote ${configFile}. The token is in ${files.source}; keep that out of version control.`,
      draft.deployment,
    ];
  const { config, source, target } = RECIPE_NAMES;
  return [
    `Wrote ${configFile}. The tokens are in ${files.source} and ${files.target}; keep those out of version control.`,
    draft.deployment,
    ...(path.basename(configFile) === config
      ? []
      : [`Its recipes call the config ${config}, so copy it under that name.`]),
    ...(path.basename(files.source) === source
      ? []
      : [`Where they say ${source} and ${target}, use the two token files under their own names.`]),
    'The tokens are private, so give them to the user that runs the agent (UID 1000 in a container).',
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
