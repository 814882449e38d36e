import { InvalidArgumentError } from 'commander';
import type { Month } from '../../backend/usage.js';
import type { Address } from '../../runtime/listen.js';

export const CONFIG_FLAG = '-c, --config-file <file>';
export const DEFAULT_CONFIG = 'waldur-site-agent-config.yaml';

export function repeated(value: string, earlier: string[] = []): string[] {
  return [...earlier, value];
}

export function parseMonth(text: string): Month {
  if (/^\d{4}-(0[1-9]|1[0-2])$/.test(text)) return text;
  throw new InvalidArgumentError('Write it as YYYY-MM.');
}

export function parseAddress(text: string): Address {
  const [, host, port] = /^\[?([^[\]]+?)\]?:(\d{1,5})$/.exec(text) ?? [];
  if (host && Number(port) <= 65535) return { host, port: Number(port) };
  throw new InvalidArgumentError('Write it as HOST:PORT, such as 127.0.0.1:9464 or 0.0.0.0:9464.');
}

export function example(...lines: string[]): string {
  return `\nExample:\n${lines.map((line) => `  ${line}`).join('\n')}`;
}
