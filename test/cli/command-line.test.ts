import { Command } from 'commander';
import { expect, test } from 'vitest';
import { loadHistoricalUsageCommand } from '../../src/cli/commands/load-historical-usage.js';
import { runCommand } from '../../src/cli/commands/run.js';
import { statusCommand } from '../../src/cli/commands/status.js';
import { spellOut } from '../../src/cli/execute.js';
import { loadConfig } from '../../src/config/load.js';
import { scratchFolder } from '../support/processes.js';

function agent() {
  return runCommand()
    .addCommand(statusCommand())
    .addCommand(new Command('diagnostics'))
    .exitOverride()
    .configureOutput({ writeErr: () => undefined });
}

const spelled = (program, line) => spellOut(program, line.split(' ')).join(' ');

test.each([
  ['--config a --mod all', '--config-file a --mode all'],
  ['--conf=a status --js', '--config-file=a status --json'],
  ['-ca status --config b', '-ca status --config-file b'],
  ['status name --config b', 'status name --config-file b'],
  ['help', '--help'],
  ['-c a help status', 'status --help'],
])('%s is read as %s', (line, expected) => {
  expect(spelled(agent(), line)).toBe(expected);
});

test.each([
  ['a beginning that fits two flags', '--o'],
  ["a flag's value", '--resource-prefix --config -c help --offering stauts'],
  ['what follows --', 'status -- --config'],
  ['the word after an unknown flag', '--nonsense value'],
])('%s is left as it is', (_, line) => {
  expect(spelled(agent(), line)).toBe(line);
});

test("the beginnings of the backfill's flags mean what they do for the Python agent", () => {
  expect(spelled(loadHistoricalUsageCommand(), '--config a --user b --user-token-f c')).toBe(
    '--config a --user-token b --user-token-file c',
  );
});

test.each([
  ['stauts', 'Did you mean status?'],
  ['-c a --once Status --json', 'Did you mean status?'],
  ['help stats', 'Did you mean status?'],
  ['diag', 'Did you mean diagnostics?'],
  ['report', 'Did you mean --mode report?'],
  ['run', 'The commands are status, diagnostics, help. To run the agent, give no command.'],
])('%s is refused with a hint', (line, hint) => {
  expect(() => spelled(agent(), line)).toThrow(hint);
});

test('only a config that is missing suggests init', async () => {
  await expect(loadConfig('absent.yaml')).rejects.toThrow('`waldur-site-agent init`');
  await expect(loadConfig(scratchFolder())).rejects.toThrow(/EISDIR.*permissions\.$/);
});
