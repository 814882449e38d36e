import { Command, Option } from 'commander';
import { bundledPlugins, DEFAULT_BACKEND, loadPlugin } from '../../backend/loading.js';
import type { Setup } from '../../backend/setup.js';
import { ExplainedError } from '../../runtime/errors.js';
import { runWizard, type InitOptions } from '../init/wizard.js';
import { CONFIG_FLAG, DEFAULT_CONFIG, example, repeated } from './options.js';

/** The bundled backends that have questions, each under its first name, and the default one first. */
export async function loadSetups(): Promise<Map<Setup, string>> {
  const setups = new Map<Setup, string>();
  for (const name of [DEFAULT_BACKEND, ...bundledPlugins()]) {
    const { setup } = await loadPlugin(name);
    if (setup && !setups.has(setup)) setups.set(setup, name);
  }
  return setups;
}

export function initCommand(named = new Map<Setup, string>()): Command {
  const setups = [...named.keys()];
  const command = new Command('init')
    .description('Writes a config, and asks for whatever no flag gives. Exits 1 if it cannot.')
    .addOption(
      new Option('--backend <name>', 'what carries the orders out')
        .choices([...named.values()])
        .default(DEFAULT_BACKEND),
    )
    .option('--source-url <url>', 'the Waldur where orders are placed (A)')
    .option('--source-token <token>', "a provider's token on A; also read from WALDUR_A_TOKEN")
    .option('--source-offering <name or UUID>', 'the offering on A');
  for (const [spelling, help] of setups.flatMap(({ flags }) => Object.entries(flags)))
    command.option(spelling, help);
  return command
    .option('--timezone <zone>', "the time zone of A's server; a script that gives none gets UTC")
    .option('--tag <name>', 'list only offerings with this tag, on each side that has any')
    .option(
      '--map <a=b*factor+…>',
      "where one of A's components goes; a bare factor will do if only one of B's fits; may be repeated",
      repeated,
    )
    .option(
      CONFIG_FLAG,
      'where to write it; the tokens go beside it, in a-token and b-token',
      DEFAULT_CONFIG,
    )
    .option('--force', 'replace files that exist')
    .addHelpText('after', example(...setups.flatMap((setup) => setup.example)))
    .action((options: InitOptions) => init(named, options, command));
}

async function init(named: Map<Setup, string>, options: InitOptions, command: Command) {
  const flag = (name: string) =>
    command.getOptionValue(new Option(name).attributeName()) as string | undefined;
  for (const [{ flags }, backend] of named) {
    const stray = Object.keys(flags).find((spelling) => flag(spelling) !== undefined);
    if (stray && backend !== options.backend)
      throw new ExplainedError(
        `${new Option(stray).long} needs --backend ${backend}. Give that, or leave this flag out.`,
      );
  }
  for (const [setup, backend] of named)
    if (backend === options.backend) await runWizard(setup, options, flag);
}
