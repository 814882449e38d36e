import { pino, type Logger } from 'pino';
import type { Secrets } from './secrets.js';
import { printable, readableLine } from './terminal.js';
import { withPlainUuids } from './uuids.js';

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

/** One log line, with its secrets masked. */
export interface LogRecord {
  event: string;
  level: string;
  logger: string;
  timestamp: string;
  offering?: string;
  [field: string]: unknown;
}

/** A further destination for log lines, such as Sentry. */
export interface LogSink {
  level: LogLevel;
  take(record: LogRecord): void;
  flush?(): Promise<void>;
}

export interface LoggerOptions {
  /** The logger keeps this array, so a sink that is added later gets lines too. */
  sinks?: LogSink[];
  level: LogLevel;
  secrets: Secrets;
  /** Receives each line as JSON, with its secrets already masked. */
  write: (line: string) => void;
}

/** The keys and level names are the Python agent's, so that existing log queries keep working. */
export function createLogger({ level, secrets, write, sinks = [] }: LoggerOptions): Logger {
  function emit(raw: string): void {
    // JSON does not escape every control character, and even JSON logs get read in a terminal, so
    // the rest are escaped here.
    const line = printable(withPlainUuids(secrets.redact(raw.trimEnd())));
    write(`${line}\n`);
    if (sinks.length === 0) return;
    const record = JSON.parse(line) as LogRecord;
    for (const sink of sinks) if (rankOf(record.level) >= rankOf(sink.level)) sink.take(record);
  }

  return pino(
    {
      level: PINO_LEVELS[level],
      messageKey: 'event',
      base: { logger: 'waldur_site_agent' },
      timestamp: () => `,"timestamp":"${new Date().toISOString()}"`,
      formatters: { level: (label) => ({ level: LEVEL_NAMES[label] ?? label }) },
    },
    { write: emit },
  );
}

function rankOf(level: string): number {
  return Object.keys(PINO_LEVELS).indexOf(level.toUpperCase());
}

/** Writes JSON lines, or readable ones when a person is watching. */
export function writeTo(stream: NodeJS.WriteStream): (line: string) => void {
  return (line) => stream.write(stream.isTTY ? readableLine(line) : line);
}
