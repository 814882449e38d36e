import { pino, type LogFn, type Logger } from 'pino';
import type { Secrets } from './secrets.js';
import { printable, readableLine } from './terminal.js';
import { withPlainIdsInJson } from './uuids.js';

export type { Logger };

const PINO_LEVELS = {
  DEBUG: 'debug',
  INFO: 'info',
  WARNING: 'warn',
  ERROR: 'error',
  CRITICAL: 'fatal',
} as const;
const PINO_WARN = 40;
const LEVEL_NAMES: Record<string, string> = { warn: 'warning', fatal: 'critical' };

export type LogLevel = keyof typeof PINO_LEVELS;

/** One log line, with its secrets masked. */
export interface LogRecord {
  event: string;
  level: string;
  logger: string;
  timestamp: string;
  offering?: string;
  /** Set if the line is about a Waldur that has stopped answering. */
  outage?: string;
  [field: string]: unknown;
}

/** A further destination for log lines, such as Sentry. */
export interface LogSink {
  level: LogLevel;
  take(record: LogRecord): void;
  flush?(): PromiseLike<unknown>;
  close?(): PromiseLike<unknown>;
}

interface LoggerOptions {
  /** The logger keeps this array, so a sink that is added later gets lines too. */
  sinks?: LogSink[];
  level: LogLevel;
  secrets: Secrets;
  /** Receives each line as JSON, with its secrets already masked. */
  write: (line: string) => void;
  now?: () => number;
}

/** The keys and level names are the Python agent's, so that existing log queries keep working. */
export function createLogger({
  level,
  secrets,
  write,
  sinks = [],
  now = Date.now,
}: LoggerOptions): Logger {
  const admits = outageFilter(now);
  const isNews = ({ outage, level: rank }: LogRecord, reader: string) =>
    outage === undefined || level === 'DEBUG' || admits(`${reader} ${rank} ${outage}`);

  function emit(raw: string): void {
    // JSON does not escape every control character, and even JSON logs get read in a terminal, so
    // the rest are escaped here.
    const line = printable(withPlainIdsInJson(secrets.redact(raw.trimEnd())));
    const isWorthParsing = sinks.length > 0 || line.includes('"outage":');
    const record = isWorthParsing ? (JSON.parse(line) as LogRecord) : undefined;
    if (!record || isNews(record, 'output')) write(`${line}\n`);
    if (!record) return;
    // A sink may keep each offering's lines apart, so it hears of an outage once for each.
    if (!isNews(record, `offering ${record.offering ?? ''}`)) return;
    for (const sink of sinks) if (rankOf(record.level) >= rankOf(sink.level)) sink.take(record);
  }

  return pino(
    {
      level: PINO_LEVELS[level],
      messageKey: 'event',
      base: { logger: 'waldur_site_agent' },
      timestamp: () => `,"timestamp":"${new Date().toISOString()}"`,
      hooks: {
        logMethod(args, method, rank) {
          method.apply(this, rank >= PINO_WARN ? withCode(args) : args);
        },
      },
      formatters: { level: (label) => ({ level: LEVEL_NAMES[label] ?? label }) },
    },
    { write: emit },
  );
}

/** Every warning has a code for `explain`, also one that an outside plugin logs by itself. */
function withCode(args: Parameters<LogFn>): Parameters<LogFn> {
  const [first, event, ...rest] = args as unknown[];
  if (typeof first === 'string') return [{ code: 'other' }, ...args] as Parameters<LogFn>;
  if (first instanceof Error || typeof event !== 'string') return args;
  return [{ code: 'other', ...(first as object) }, event, ...rest] as Parameters<LogFn>;
}

function rankOf(level: string): number {
  return Object.keys(PINO_LEVELS).indexOf(level.toUpperCase());
}

/** Writes JSON lines, or readable ones when a person is watching. */
export function writeTo(stream: NodeJS.WriteStream): (line: string) => void {
  return (line) => stream.write(stream.isTTY ? readableLine(line) : line);
}

const REMINDER_MS = 5 * 60_000;

/**
 * Every step fails while a Waldur is down. This lets one line through for each outage, and reminders.
 * Lines with the same key tell the same reader of the same outage.
 */
function outageFilter(now: () => number): (key: string) => boolean {
  const toldAt = new Map<string, number>();
  return (key) => {
    for (const [old, at] of toldAt) if (now() - at >= REMINDER_MS) toldAt.delete(old);
    if (toldAt.has(key)) return false;
    toldAt.set(key, now());
    return true;
  };
}
