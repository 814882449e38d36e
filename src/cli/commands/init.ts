import { Command, Option } from 'commander';
import { runWizard } from '../init/wizard.js';
import { example, repeated } from './options.js';

export function initCommand(): Command {
  return new Command('init')
    .description(
      'Writes the config of a federation or of a Slurm offering, and asks for whatever no flag gives. Exits 1 if it cannot.',
    )
    .addOption(
      new Option('--backend <name>', 'what carries the orders out')
        .choices(['waldur', 'slurm'])
        .default('waldur'),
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
    .option('--cluster-name <name>', 'for slurm: the cluster, if its database has several')
    .option('--root-account <name>', 'for slurm: the account under which new ones are made')
    .option('--customer-prefix <text>', "for slurm: the prefix of organisations' accounts")
    .option('--project-prefix <text>', "for slurm: the prefix of projects' accounts")
    .option('--allocation-prefix <text>', "for slurm: the prefix of resources' accounts")
    .option('--timezone <zone>', "the time zone of A's server; a script that gives none gets UTC")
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
        "waldur-site-agent init --backend slurm --source-url https://a.example.org --map 'cpu=cpu*60'",
      ),
    )
    .action(runWizard);
}
