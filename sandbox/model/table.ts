/** What every stored row has. Times are milliseconds since the epoch. */
export interface Row {
  readonly uuid: string;
  created: number;
  modified: number;
}

/** Any spelling of a UUID as Waldur's 32 hex digits, or undefined if it is not one. */
export function parseUuid(text: string): string | undefined {
  if (text.length < 32) return undefined;
  const hex = text.replaceAll('-', '').toLowerCase();
  return /^[0-9a-f]{32}$/.test(hex) ? hex : undefined;
}

export function dashed(hex: string): string {
  return hex.replace(/^(.{8})(.{4})(.{4})(.{4})/, '$1-$2-$3-$4-');
}

export function removeFrom<T>(items: T[], item: T): void {
  const index = items.indexOf(item);
  if (index >= 0) items.splice(index, 1);
}

/** Rows in order of creation, indexed by UUID. */
export class Table<T extends Row> implements Iterable<T> {
  readonly #rows = new Map<string, T>();
  /** Grows when rows come or go, which tells a cached list that it is out of date. */
  revision = 0;

  /** `model` is what Waldur calls such a row in a 404, for tables whose rows a path can name. */
  constructor(readonly model?: string) {}

  get size(): number {
    return this.#rows.size;
  }

  add(row: T): T {
    this.#rows.set(row.uuid, row);
    this.revision++;
    return row;
  }

  delete(row: T): void {
    this.#rows.delete(row.uuid);
    this.revision++;
  }

  /** Takes a UUID with or without dashes. */
  get(uuid: string): T | undefined {
    return this.#rows.get(uuid) ?? this.#rows.get(parseUuid(uuid) ?? '');
  }

  require(uuid: string): T {
    const row = this.get(uuid);
    if (!row) throw new Error(`No row has the UUID ${uuid}.`);
    return row;
  }

  all(): T[] {
    return [...this.#rows.values()];
  }

  find(matches: (row: T) => boolean): T | undefined {
    for (const row of this.#rows.values()) if (matches(row)) return row;
    return undefined;
  }

  filter(matches: (row: T) => boolean): T[] {
    return this.all().filter(matches);
  }

  [Symbol.iterator](): Iterator<T> {
    return this.#rows.values();
  }
}
