import { Option } from 'commander';

export function configOption(): Option {
  return new Option('-c, --config-file <file>', 'the config file').default(
    'waldur-site-agent-config.yaml',
  );
}

/** The Python agent's helper commands take a mode, and make no use of it. */
export function ignoredModeOption(): Option {
  return new Option('-m, --mode <mode>').hideHelp();
}

export function example(...lines: string[]): string {
  return `\nExample:\n${lines.map((line) => `  ${line}`).join('\n')}`;
}
