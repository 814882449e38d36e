import { Command } from 'commander';
import type { InitOptions } from '../init/wizard.js';
import { example, repeated } from './options.js';

export function initCommand(): Command {
  return new Command('init')
    .description(
      'Writes a config from two URLs and two tokens, and asks for whatever no flag gives. Exits 1 if it cannot.',
    )
    .option('--source-url <url>', 'the Waldur where orders are placed (A)')
    .option('--source-token <token>', "a provider's token on A; also read from WALDUR_A_TOKEN")
    .option('--source-offering <name or UUID>', 'the offering on A')
    .option('--target-url <url>', 'the Waldur that carries them out (B)')
    .option(
      '--target-token <token>',
      "an organisation owner's token on B; also read from WALDUR_B_TOKEN",
    )
    .option('--target-offering <name or UUID>', 'the offering on B')
    .option('--target-customer <name or UUID>', 'the organisation on B that will own the projects')
    .option('--identity-source <source>', 'the identity source on B, such as isd:efp')
    .option('--tag <name>', 'list only offerings with this tag, on each side that has any')
    .option(
      '--map <a=b*factor+…>',
      "where one of A's components goes; a bare factor will do if only one of B's fits; may be repeated",
      repeated,
    )
    .option(
      '-c, --config-file <file>',
      'where to write it; the tokens go beside it, in a-token and b-token',
      'waldur-site-agent-config.yaml',
    )
    .option('--force', 'replace files that exist')
    .addHelpText(
      'after',
      example(
        'waldur-site-agent init --source-url https://a.example.org --target-url https://b.example.org \\',
        "  --map 'node_hours=cpu_hours*128+gpu_hours*4' -c site/config.yaml",
      ),
    )
    .action(async (options: InitOptions) => (await import('../init/wizard.js')).runWizard(options));
}
