import { pino, type Logger } from 'pino';
import type { Secrets } from './secrets.js';
import { printable, readableLine } from './terminal.js';

export type { Logger };

const PINO_LEVELS = {
  DEBUG: 'debug',
  INFO: 'info',
  WARNING: 'warn',
  ERROR: 'error',
  CRITICAL: 'fatal',
} as const;
const LEVEL_NAMES: Record<string, string> = { warn: 'warning', fatal: 'critical' };

export type LogLevel = keyof typeof PINO_LEVELS;

export interface LoggerOptions {
  level: LogLevel;
  secrets: Secrets;
  /** Receives each line as JSON, with its secrets already masked. */
  write: (line: string) => void;
}

/** The keys and level names are the Python agent's, so that existing log queries keep working. */
export function createLogger({ level, secrets, write }: LoggerOptions): Logger {
  return pino(
    {
      level: PINO_LEVELS[level],
      messageKey: 'event',
      base: { logger: 'waldur_site_agent' },
      timestamp: () => `,"timestamp":"${new Date().toISOString()}"`,
      formatters: { level: (label) => ({ level: LEVEL_NAMES[label] ?? label }) },
    },
    // JSON leaves some control characters as they are, and `kubectl logs` ends in a terminal too.
    { write: (line) => write(`${printable(secrets.redact(line.trimEnd()))}\n`) },
  );
}

/** Writes JSON lines, or readable ones when a person is watching. */
export function writeTo(stream: NodeJS.WriteStream): (line: string) => void {
  return (line) => stream.write(stream.isTTY ? readableLine(line) : line);
}
