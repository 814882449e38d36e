// Reads the command line before commander does, for what commander cannot do: flags that are cut
// short, `help` everywhere, and a suggestion where the program also runs without a command.
import type { Command, Option } from 'commander';
import { nearest } from '../engine/spelling.js';
import { printable } from '../telemetry/terminal.js';
import { withFullFlag } from './flag-prefixes.js';

/** Returns the words for commander to parse. Throws commander's error for an unknown command. */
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
