import { InvalidArgumentError, Option } from 'commander';
import type { Month } from '../../backend/usage.js';
import type { Shard } from '../../config/selection.js';
import type { Address } from '../../runtime/listen.js';

export interface ConfigOptions {
  configFile: string;
  offering?: string[];
  json?: boolean;
  dryRun?: boolean;
}

export function configOption(): Option {
  return new Option('-c, --config-file <file>', 'the config file').default(
    'waldur-site-agent-config.yaml',
  );
}

/** Lets a script pass the same `-c` to every command, even to one that reads no config. */
export function ignoredConfigOption(): Option {
  return new Option('-c, --config-file <file>').hideHelp();
}

export function offeringOption(): Option {
  return new Option('--offering <name or UUID>', 'only this offering; may be repeated').argParser(
    repeated,
  );
}

export function dryRunOption(): Option {
  return new Option('--dry-run', 'log what one pass would change, and write nothing');
}

export function jsonOption(): Option {
  return new Option('--json', 'print JSON instead of text');
}

/** The Python agent's helper commands take a mode, and make no use of it. */
export function ignoredModeOption(): Option {
  return new Option('-m, --mode <mode>').hideHelp();
}

export function repeated(value: string, earlier: string[] = []): string[] {
  return [...earlier, value];
}

export function parseMonth(text: string): Month {
  if (/^\d{4}-(0[1-9]|1[0-2])$/.test(text)) return text;
  throw new InvalidArgumentError('Write it as YYYY-MM.');
}

export function parseShard(text: string): Shard {
  const [, index, count] = (/^(\d+)\/(\d+)$/.exec(text) ?? []).map(Number);
  if (index !== undefined && count !== undefined && index < count) return { index, count };
  throw new InvalidArgumentError('Write it as I/N, where I counts from 0 to N-1.');
}

export function parseAddress(text: string): Address {
  const [, host, port] = /^\[?([^[\]]+?)\]?:(\d{1,5})$/.exec(text) ?? [];
  if (host && Number(port) <= 65535) return { host, port: Number(port) };
  throw new InvalidArgumentError('Write it as HOST:PORT, such as 127.0.0.1:9464 or 0.0.0.0:9464.');
}

export function example(...lines: string[]): string {
  return `\nExample:\n${lines.map((line) => `  ${line}`).join('\n')}`;
}
