import { CommanderError, type Command } from 'commander';
import { ExplainedError } from '../telemetry/errors.js';
import { printable } from '../telemetry/terminal.js';

const BAD_USAGE = 2;

/** Runs a command as the process's whole job. Bad flags exit 2, and an explained failure 1. */
export async function execute(command: Command): Promise<never> {
  for (const each of [command, ...command.commands])
    each.exitOverride().showHelpAfterError('Try --help.');
  // A reader that goes away, such as `head`, must not stop a step halfway.
  process.stdout.on('error', () => undefined);
  try {
    await command.parseAsync();
  } catch (error) {
    if (error instanceof CommanderError) process.exitCode = error.exitCode === 0 ? 0 : BAD_USAGE;
    else if (error instanceof ExplainedError) {
      process.stderr.write(`${error.message.split('\n').map(printable).join('\n')}\n`);
      process.exitCode = 1;
    } else throw error;
  }
  await Promise.all([process.stdout, process.stderr].map(flushed));
  process.exit();
}

function flushed(stream: NodeJS.WriteStream): Promise<unknown> {
  return new Promise((resolve) => stream.write('', resolve));
}
