/** Errors and warnings about a config file, each with its key and line. */
import { ExplainedError } from '../runtime/errors.js';
import { printable } from '../runtime/terminal.js';

export type Path = readonly PropertyKey[];

export interface Problem {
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

export function formatProblem({ severity, file, line, key, message }: Problem): string {
  const place = line ? `${file}:${line}` : file;
  return printable(`${place}: ${severity}: ${key ? `${key} ` : ''}${message}`);
}

export class ConfigError extends ExplainedError {
  constructor(readonly problems: Problem[]) {
    super(problems.map(formatProblem).join('\n'));
  }
}

/**
 * Collects every problem in one file, so that the operator sees them all in one run. Each instance
 * stands at one place in the file, and reports about that place.
 */
export class Problems {
  #found: Problem[] = [];
  #lines = new Map<string, number>();

  constructor(
    readonly file: string,
    readonly path: Path = [],
  ) {}

  /** The same collection, at a place below this one. */
  at(...keys: Path): Problems {
    const below = new Problems(this.file, [...this.path, ...keys]);
    below.#found = this.#found;
    below.#lines = this.#lines;
    return below;
  }

  /** An empty collection at the same place, whose problems the caller may add here or drop. */
  fork(): Problems {
    const fork = this.at();
    fork.#found = [];
    return fork;
  }

  /** A key keeps the first line that it is given. */
  locate(line: number): void {
    if (!this.#lines.has(keyOf(this.path))) this.#lines.set(keyOf(this.path), line);
  }

  /** The key's own line, or that of the nearest key above it. */
  line(path = this.path): number | undefined {
    return (
      this.#lines.get(keyOf(path)) ?? (path.length > 0 ? this.line(path.slice(0, -1)) : undefined)
    );
  }

  error(message: string, line = this.line()): void {
    const key = keyOf(this.path);
    // Further problems about a key are usually caused by its first error, so they are left out.
    const hasError =
      key && this.#found.some((found) => found.severity === 'error' && found.key === key);
    if (!hasError) this.add({ severity: 'error', file: this.file, line, key, message });
  }

  warn(message: string, line = this.line()): void {
    this.add({ severity: 'warning', file: this.file, line, key: keyOf(this.path), message });
  }

  add(problem: Problem): void {
    this.#found.push(problem);
  }

  /** At this place or below it. */
  hasErrors(): boolean {
    return this.#found.some(
      ({ severity, key }) => severity === 'error' && key.startsWith(keyOf(this.path)),
    );
  }

  inFileOrder(): Problem[] {
    return this.#found.toSorted((a, b) => (a.line ?? 0) - (b.line ?? 0));
  }

  /** Throws at once, for a problem after which the rest of the file cannot be read. */
  abort(message: string, line = this.line()): never {
    this.add({ severity: 'error', file: this.file, line, key: '', message });
    throw new ConfigError(this.inFileOrder());
  }
}
