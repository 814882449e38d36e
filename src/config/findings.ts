/** Errors and warnings about a config file, each with its key and line. */
import { ExplainedError } from '../telemetry/errors.js';
import { printable } from '../telemetry/terminal.js';

export type Path = readonly PropertyKey[];

export interface Finding {
  severity: 'error' | 'warning';
  file: string;
  line?: number | undefined;
  /** Such as `offerings[0].waldur_api_url`; empty when the whole file is meant. */
  key: string;
  /** The cause, then the cure. */
  message: string;
}

function keyOf(path: Path): string {
  return path
    .map((part, index) =>
      typeof part === 'number' ? `[${part}]` : `${index ? '.' : ''}${String(part)}`,
    )
    .join('');
}

export function formatFinding({ severity, file, line, key, message }: Finding): string {
  const place = line ? `${file}:${line}` : file;
  return printable(`${place}: ${severity}: ${key ? `${key} ` : ''}${message}`);
}

export class ConfigError extends ExplainedError {
  constructor(readonly findings: Finding[]) {
    super(findings.map(formatFinding).join('\n'));
  }
}

/** Collects every problem in one file, so that the operator sees them all in one run. */
export class Findings {
  readonly #found: Finding[] = [];
  #lines = new Map<string, number>();

  constructor(readonly file: string) {}

  /** An empty collection for the same file, whose findings the caller may add here or drop. */
  fork(): Findings {
    const fork = new Findings(this.file);
    fork.#lines = this.#lines;
    return fork;
  }

  locate(path: Path, line: number): void {
    this.#lines.set(keyOf(path), line);
  }

  /** The key's own line, or that of the nearest key above it. */
  lineOf(path: Path): number | undefined {
    return (
      this.#lines.get(keyOf(path)) ?? (path.length > 0 ? this.lineOf(path.slice(0, -1)) : undefined)
    );
  }

  error(path: Path, message: string, line = this.lineOf(path)): void {
    const key = keyOf(path);
    // Further findings about a key are usually caused by its first error, so they are left out.
    const hasError =
      key && this.#found.some((found) => found.severity === 'error' && found.key === key);
    if (!hasError) this.add({ severity: 'error', file: this.file, line, key, message });
  }

  warn(path: Path, message: string, line = this.lineOf(path)): void {
    this.add({
      severity: 'warning',
      file: this.file,
      line,
      key: keyOf(path),
      message,
    });
  }

  add(finding: Finding): void {
    this.#found.push(finding);
  }

  hasErrorsUnder(path: Path): boolean {
    return this.#found.some(
      ({ severity, key }) => severity === 'error' && key.startsWith(keyOf(path)),
    );
  }

  inFileOrder(): Finding[] {
    return this.#found.toSorted((a, b) => (a.line ?? 0) - (b.line ?? 0));
  }

  /** Throws at once, for a problem after which the rest of the file cannot be read. */
  abort(message: string, line?: number): never {
    this.error([], message, line);
    throw new ConfigError(this.inFileOrder());
  }
}
