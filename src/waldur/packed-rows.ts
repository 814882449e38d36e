import { groupBy } from '../engine/collections.js';
import type { UnreadableReply } from './errors.js';
import type { RowStore } from './paging.js';
import { UnreadableRow } from './parsing.js';
import { parseUuid } from './values.js';

interface ResourceRow {
  uuid: string;
  resource_uuid: string;
}

/** A row's id, and then its values. One that is only counted has none. */
type Packed = [id: string, ...values: (string | null)[]];

/**
 * The rows of a long list by resource, held as text. A large offering has some 100,000 shares in a
 * month, and as objects they would be most of the agent's memory.
 */
export class PackedRows<
  Row extends ResourceRow & Record<string, string | undefined>,
> implements RowStore<Row | UnreadableRow> {
  readonly #names: string[];
  readonly #keep: (row: Row) => boolean;
  /** For each page with rows of the resource, the items of a JSON array. */
  readonly #texts = new Map<string, string[]>();
  readonly #errors = new Map<string, UnreadableReply>();

  constructor(shape: Record<keyof Row, unknown>, keep: (row: Row) => boolean) {
    this.#names = Object.keys(shape).filter((name) => name !== 'uuid' && name !== 'resource_uuid');
    this.#keep = keep;
  }

  /** Throws for an unreadable row that does not name its resource, since it could be anybody's. */
  add(rows: (Row | UnreadableRow)[]): void {
    for (const [owner, own] of groupBy(rows, ownerOf)) {
      const text = own.map((row) => JSON.stringify(this.#pack(owner, row))).join();
      this.#texts.set(owner, this.#texts.get(owner)?.concat(text) ?? [text]);
    }
  }

  countDistinct(): number {
    let count = 0;
    for (const owner of this.#texts.keys()) count += this.#distinct(owner).size;
    return count;
  }

  /** Throws if any copy of one of the resource's rows could not be read. */
  of(resource_uuid: string): Row[] {
    const error = this.#errors.get(resource_uuid);
    if (error) throw error;
    const kept = [...this.#distinct(resource_uuid).values()].filter(({ length }) => length > 1);
    return kept.map((packed) => {
      const row: Record<string, string | undefined> = { uuid: packed[0], resource_uuid };
      this.#names.forEach((name, index) => (row[name] = packed[index + 1] ?? undefined));
      return row as Row;
    });
  }

  #pack(owner: string, row: Row | UnreadableRow): Packed {
    if (row instanceof UnreadableRow) {
      this.#errors.set(owner, row.error);
      return [row.id];
    }
    return this.#keep(row)
      ? [row.uuid, ...this.#names.map((name) => row[name] ?? null)]
      : [row.uuid];
  }

  #distinct(owner: string): Map<string, Packed> {
    const all = JSON.parse(`[${this.#texts.get(owner)?.join() ?? ''}]`) as Packed[];
    return new Map(all.map((packed) => [packed[0], packed]));
  }
}

function ownerOf(row: ResourceRow | UnreadableRow): string {
  if (!(row instanceof UnreadableRow)) return row.resource_uuid;
  const { resource_uuid } = row.row;
  const owner = typeof resource_uuid === 'string' && parseUuid(resource_uuid);
  if (!owner) throw row.error;
  return owner;
}
