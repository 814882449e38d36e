import { hasOnlyOwnFlags } from './command-line.js';
import { runCommand } from './commands/run.js';
import { execute } from './execute.js';

export async function runProgram(): Promise<never> {
  const agent = runCommand();
  // The agent runs for months, and would keep the code of all other commands in memory.
  if (hasOnlyOwnFlags(agent, process.argv.slice(2))) return execute(agent);
  const { subcommands } = await import('./subcommands.js');
  return execute(agent, subcommands());
}
