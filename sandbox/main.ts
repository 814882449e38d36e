#!/usr/bin/env node
import { writeFile } from 'node:fs/promises';
import { Command, InvalidArgumentError, Option } from 'commander';
import { stringify } from 'yaml';
import { brokerKinds } from './broker/brokers.js';
import { offeringKinds } from './fixtures.js';
import { apiVersions } from './model/site.js';
import { moveSettingsToSource } from './served-config.js';
import { type SandboxOptions, startSandbox } from './server/sandbox.js';
import { billings } from './world.js';

function wholeNumber(text: string): number {
  if (!/^\d+$/.test(text)) throw new InvalidArgumentError('Expected a whole number, 0 or more.');
  return Number(text);
}

const choice = (flags: string, help: string, choices: readonly string[], fallback: string) =>
  new Option(flags, help).choices(choices).default(fallback);

interface ServeOptions extends SandboxOptions {
  configOut?: string;
  servedConfig?: boolean;
}

async function serve({ configOut, servedConfig, ...options }: ServeOptions) {
  // Listening from the outset lets a signal during start-up stop the broker too.
  const stopped = new Promise((resolve) => process.on('SIGTERM', resolve).on('SIGINT', resolve));
  const sandbox = await startSandbox({ ...options, logRequests: false, periodicJobs: true });
  try {
    const whole = sandbox.agentConfig();
    const settings = servedConfig ? moveSettingsToSource(sandbox.source, whole) : whole;
    // Quoting keeps a UUID such as 1234e567… from being read as a number.
    const config = stringify(settings, {
      defaultStringType: 'QUOTE_DOUBLE',
      defaultKeyType: 'PLAIN',
    });
    if (configOut) await writeFile(configOut, config);
    console.log(JSON.stringify({ source: sandbox.source.info, target: sandbox.target.info }));
    await stopped;
  } finally {
    await sandbox.close();
  }
}

const program = new Command('waldur-sandbox').description(
  'Two simulated Waldur servers and a message broker, on loopback.',
);

program
  .command('demo')
  .description('federate a few orders with the real agent, and show each step')
  .action(async () => {
    const { runDemo } = await import('./demo/demo.js');
    process.exitCode = await runDemo();
  });

program
  .command('serve')
  .description('print addresses and tokens as one line of JSON, and run until stopped')
  .option('--config-out <file>', 'write an agent config for these servers')
  .addOption(choice('--offering <kind>', 'what is federated', offeringKinds, 'hpc'))
  .addOption(choice('--billing <type>', 'how hours are billed', billings, 'limit'))
  .addOption(choice('--approve <mode>', "how B's orders are approved", ['auto', 'manual'], 'auto'))
  .addOption(choice('--broker <kind>', 'what serves /rmqws-stomp', brokerKinds, 'embedded'))
  .addOption(choice('--api-version <version>', 'the Waldur release to act as', apiVersions, '8.1'))
  .option('--served-config', "keep the agent's settings on A, as a Waldur after 8.1.4-rc.3 can")
  .option('--latency-ms <n>', 'delay every API request', wholeNumber, 0)
  .option('--resources <n>', 'start with resources already federated', wholeNumber, 0)
  .option('--projects <n>', 'spread them over projects (default: one per 4)', wholeNumber)
  .option('--members <n>', 'people in each of those projects', wholeNumber, 5)
  .action(serve);

await program.parseAsync().catch((error: unknown) => {
  console.error(`waldur-sandbox: ${error instanceof Error ? error.message : String(error)}`);
  process.exitCode = 1;
});
