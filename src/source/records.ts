import { booksOf, type Books } from '../backend/books.js';
import { memoryOf } from '../backend/memory.js';
import { RECORD_KEY, RECORD_VERSION, recordOf, type LinkRecord } from '../backend/record.js';
import type { Resource } from '../backend/model.js';
import { isWithheld, ofResource, type ProposedChange } from '../changes/change.js';
import { HOUR } from '../engine/clock.js';
import { hasStatus, mayHaveActed } from '../waldur/errors.js';
import { isRecord } from '../waldur/values.js';
import { changeMetadata } from './metadata.js';
import type { OfferingContext } from './offering-context.js';
import { mayStoreRecords } from './provider-role.js';
import { earliestMonthAt } from './usage/months.js';

const WITHOUT_RECORDS =
  'A changed factor then applies to old resources too, and only the brake stands in its way.';
export const RECORDS_CURE =
  "Give the token's user the role CUSTOMER.OWNER in the provider organisation.";

type RecordChange = Omit<ProposedChange, 'side' | 'kind' | 'subject'> & { kind?: 'usage' };

type Store = (
  resource: Resource,
  partsFor: (current: Resource) => object,
  change: RecordChange,
  justRead?: Resource['metadata'],
) => Promise<'stored' | 'withheld' | 'refused'>;

/** Stores resources' records on A. An offering manager may do that only on the newest Waldur. */
export class RecordWrites {
  readonly #context: OfferingContext;
  #refusedAt = -Infinity;

  constructor(context: OfferingContext) {
    this.#context = context;
  }

  /** True for an hour after A has refused the token. */
  get isOff(): boolean {
    return this.#context.clock.monotonic() - this.#refusedAt < HOUR;
  }

  /** A dry run cannot find out by trying, so it goes by the token's role. */
  async foreseeRefusal(): Promise<void> {
    if (this.#context.gate.isDryRun && !(await mayStoreRecords(this.#context)))
      this.#turnOff('Only an owner of the provider organisation is sure to be allowed to.');
  }

  /**
   * The first record of a resource that was read a moment ago, and that has no link yet. Nothing else
   * writes to such a resource, so the customer's order need not wait for another read.
   */
  begin(resource: Resource, record: LinkRecord, change: RecordChange): Promise<boolean> {
    // A or the backend may still be in last month, and book the first usage there.
    const books = { since: earliestMonthAt(this.#context.clock.now()) };
    return this.#update(resource, () => ({ ...record, books }), change, resource.metadata);
  }

  /** `next` gets the record that A has at the moment of writing. */
  update(
    resource: Resource,
    next: (stored: LinkRecord | undefined) => LinkRecord,
    change: RecordChange,
  ): Promise<boolean> {
    return this.#update(resource, (current) => next(recordOf(current)), change);
  }

  /** `next` gets books that begin in the present month, if the resource has none. */
  updateBooks(resource: Resource, next: (stored: Books) => Books, change: RecordChange) {
    const parts = (current: Resource) => ({ books: next(booksOf(current) ?? this.#newBooks()) });
    return this.#update(resource, parts, change);
  }

  updateMemory(resource: Resource, next: (stored: unknown) => unknown, change: RecordChange) {
    const parts = (current: Resource) => {
      // A record of a later format must not be written back as one of ours.
      recordOf(current);
      return { backend: next(memoryOf(current)) };
    };
    return this.#store(resource, parts, change);
  }

  #newBooks(): Books {
    return { since: this.#context.mappings.presentMonth() };
  }

  /** False if the record was not stored. */
  async #update(...write: Parameters<Store>): Promise<boolean> {
    return (await this.#store(...write)) === 'stored';
  }

  /** The record's other keys stay as they are. Whichever write comes first begins its books. */
  readonly #store: Store = (resource, partsFor, change, justRead) => {
    const changed = (metadata: Record<string, unknown>) => {
      const stored = metadata[RECORD_KEY];
      const kept = { books: this.#newBooks(), ...(isRecord(stored) && stored) };
      const parts = partsFor({ ...resource, metadata });
      return { [RECORD_KEY]: { ...kept, ...parts, version: RECORD_VERSION } };
    };
    return this.#apply(resource, change, async () => {
      resource.metadata = await changeMetadata(this.#context, resource.uuid, changed, justRead);
    });
  };

  async #apply(resource: Resource, change: RecordChange, write: () => Promise<void>) {
    const proposed = { side: 'source', kind: 'record', subject: ofResource(resource) } as const;
    // Going without records lets a changed factor through, so it takes Waldur's own refusal, twice.
    for (let attempt = 0; attempt < 2; attempt++) {
      try {
        const result = await this.#context.gate.apply({ ...proposed, ...change }, write);
        return isWithheld(result) ? 'withheld' : 'stored';
      } catch (error) {
        if (!hasStatus(error, 403) || mayHaveActed(error)) throw error;
      }
    }
    this.#turnOff('A refuses set_backend_metadata to this token.');
    return 'refused';
  }

  #turnOff(cause: string): void {
    const { clock, findings } = this.#context;
    this.#refusedAt = clock.monotonic();
    findings.report({
      code: 'step-off',
      subject: "Storing each resource's mapping is off",
      text: `${cause} ${WITHOUT_RECORDS}`,
      cure: RECORDS_CURE,
    });
  }
}
