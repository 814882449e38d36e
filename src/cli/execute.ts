import { CommanderError, type Command } from 'commander';
import { ConfigError } from '../config/findings.js';
import { ExplainedError } from '../telemetry/errors.js';
import { printable } from '../telemetry/terminal.js';
import { spellOut } from './command-line.js';
import { ignoredConfigOption } from './commands/options.js';

const BAD_USAGE = 2;

/** Runs a command as the process's whole job. Bad flags exit 2, and an explained failure 1. */
export async function execute(command: Command, subcommands: Command[] = []): Promise<never> {
  let chosen = command;
  for (const each of subcommands) command.addCommand(each).enablePositionalOptions();
  if (subcommands.length > 0) command.helpCommand('help [command]', 'Shows the help of a command.');
  for (const each of [command, ...subcommands]) {
    each.exitOverride().showHelpAfterError('Try --help.');
    if (!hasFlag(each, '--config-file')) each.addOption(ignoredConfigOption());
  }
  command.hook('preAction', (_, action) => inheritFlags(command, (chosen = action)));
  // Writing to a pipe that `head` has closed raises an error, which would end a step halfway.
  process.stdout.on('error', () => undefined);
  try {
    await command.parseAsync(spellOut(command, process.argv.slice(2)), { from: 'user' });
  } catch (error) {
    if (error instanceof CommanderError) process.exitCode = error.exitCode === 0 ? 0 : BAD_USAGE;
    else if (error instanceof ExplainedError) explain(error, chosen.opts().json === true);
    else throw error;
  }
  await Promise.all([process.stdout, process.stderr].map(flushed));
  process.exit();
}

function hasFlag(command: Command, flag: string): boolean {
  return command.options.some(({ long }) => long === flag);
}

/** Lets `-c config.yaml status` mean what `status -c config.yaml` does. */
function inheritFlags(parent: Command, child: Command): void {
  // Such a command would pay no heed to the flag, and would write.
  if (parent.opts().dryRun && hasFlag(child, '--yes') && !hasFlag(child, '--dry-run'))
    child.error(
      `error: ${child.name()} has no --dry-run. Without --yes it shows its changes first.`,
    );
  for (const [name, value] of Object.entries(parent.opts())) {
    const isGiven = (command: Command) => command.getOptionValueSource(name) === 'cli';
    if (isGiven(parent) && !isGiven(child)) child.setOptionValue(name, value);
  }
}

function explain(error: ExplainedError, asJson: boolean): void {
  process.exitCode = 1;
  const findings =
    error instanceof ConfigError ? error.findings : [{ severity: 'error', message: error.message }];
  if (asJson) console.log(JSON.stringify({ ok: false, findings }, null, 2));
  else console.error(error.message.split('\n').map(printable).join('\n'));
}

function flushed(stream: NodeJS.WriteStream): Promise<unknown> {
  return new Promise((resolve) => stream.write('', resolve));
}
