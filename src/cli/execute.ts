import { CommanderError, Option, type Command } from 'commander';
import { ConfigError } from '../config/problems.js';
import { ExplainedError } from '../runtime/errors.js';
import { nearest } from '../runtime/spelling.js';
import { printable } from '../runtime/terminal.js';
import { CONFIG_FLAG } from './commands/options.js';
import { withFullFlag } from './flag-prefixes.js';

const BAD_USAGE = 2;

/** Runs a command as the process's whole job. Bad flags exit 2, and an explained failure 1. */
export async function execute(command: Command, subcommands: Command[] = []): Promise<never> {
  let chosen = command;
  for (const each of subcommands) command.addCommand(each).enablePositionalOptions();
  if (subcommands.length > 0) command.helpCommand('help [command]', 'Shows the help of a command.');
  for (const each of [command, ...subcommands]) {
    each.exitOverride().showHelpAfterError('Try --help.');
    // A script may pass the same `-c` to every command, even to one that reads no config.
    if (!hasFlag(each, '--config-file')) each.addOption(new Option(CONFIG_FLAG).hideHelp());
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
    error instanceof ConfigError ? error.problems : [{ severity: 'error', message: error.message }];
  if (asJson) console.log(JSON.stringify({ ok: false, findings }, null, 2));
  else console.error(error.message.split('\n').map(printable).join('\n'));
}

function flushed(stream: NodeJS.WriteStream): Promise<unknown> {
  return new Promise((resolve) => stream.write('', resolve));
}

/**
 * Returns the words for commander to parse, having done what it cannot: flags that are cut short,
 * `help` everywhere, and a suggestion where the program also runs without a command.
 */
export function spellOut(program: Command, words: string[]): string[] {
  const { flags, rest } = leadingFlags(program, words);
  const [first, ...others] = rest;
  if (first === undefined || first.startsWith('-')) return [...flags, ...rest];
  if (first === 'help') {
    const topic = others.find((word) => !word.startsWith('-')) ?? 'help';
    const isAboutProgram = topic === 'help' || program.commands.length === 0;
    return isAboutProgram ? ['--help'] : [commandNamed(program, topic).name(), '--help'];
  }
  if (program.commands.length === 0) return [...flags, ...withFullFlags(program, rest)];
  return [...flags, first, ...withFullFlags(commandNamed(program, first), others)];
}

function withFullFlags(command: Command, words: string[]): string[] {
  const { flags, rest } = leadingFlags(command, words);
  const [first, ...others] = rest;
  if (first === undefined || first === '--') return [...flags, ...rest];
  return [...flags, first, ...withFullFlags(command, others)];
}

/** Takes the command's own flags, with their values, up to the first word that is neither. */
function leadingFlags(command: Command, words: string[]): { flags: string[]; rest: string[] } {
  const names = ['--help', ...command.options.flatMap(({ long }) => long ?? [])];
  const [flags, rest] = [[] as string[], [...words]];
  while (rest[0] !== undefined) {
    const word = withFullFlag(rest[0], names);
    const option = command.options.find((each) => isSpelledBy(each, word));
    if (!option && word !== '--help') break;
    const takesNext = option?.required === true && [option.long, option.short].includes(word);
    flags.push(word, ...rest.splice(0, takesNext ? 2 : 1).slice(1));
  }
  return { flags, rest };
}

function isSpelledBy({ long, short }: Option, word: string): boolean {
  return word.split('=')[0] === long || (short !== undefined && word.startsWith(short));
}

function commandNamed(program: Command, name: string): Command {
  return (
    program.commands.find((command) => [command.name(), ...command.aliases()].includes(name)) ??
    program.error(`error: unknown command '${printable(name)}'. ${hintFor(program, name)}`)
  );
}

function hintFor({ commands, options }: Command, word: string): string {
  const choice = options.find(({ argChoices }) => argChoices?.includes(word));
  if (choice) return `Did you mean ${choice.long} ${word}?`;
  const names = [...commands.map((command) => command.name()), 'help'];
  const [begun, ...alsoBegun] = names.filter((name) => name.startsWith(word));
  const guess = (alsoBegun.length === 0 ? begun : undefined) ?? nearest(word, names);
  return guess
    ? `Did you mean ${guess}?`
    : `The commands are ${names.join(', ')}. To run the agent, give no command.`;
}
