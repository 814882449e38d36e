import { Command } from 'commander';
import { bundledPlugins } from '../../backend/loading.js';
import { configJsonSchema } from '../../config/json-schema.js';
import { example } from './options.js';

export function schemaCommand(): Command {
  return new Command('schema')
    .description(
      "Prints the config's JSON Schema, for editors. Exits 1 if a backend does not load.",
    )
    .argument('[backends...]', 'outside backends whose settings it should cover too')
    .addHelpText('after', example('waldur-site-agent schema directories > config.schema.json'))
    .action(async (backends: string[]) => {
      console.log(
        JSON.stringify(await configJsonSchema([...bundledPlugins(), ...backends]), null, 2),
      );
    });
}
