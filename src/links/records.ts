import { booksOf, type Books } from '../backend/books.js';
import type { Resource } from '../backend/model.js';
import { memoryOf, RECORD_KEY, RECORD_VERSION, recordOf } from '../backend/record.js';
import type { LinkRecord, ResourceMemory } from '../backend/record.js';
import type { OfferingContext } from '../offering/context.js';
import { earliestMonthAt } from '../offering/months.js';
import { mayStoreRecords } from '../offering/provider-role.js';
import { changeMetadata, refreshMetadata } from '../offering/resources.js';
import { isWithheld, ofResource, type ProposedChange } from '../report/change.js';
import { HOUR } from '../runtime/clock.js';
import { hasStatus, mayHaveActed } from '../waldur/errors.js';
import { isRecord } from '../waldur/values.js';

const WITHOUT_RECORDS =
  'A changed factor then applies to old resources too, and only the brake stands in its way.';
export const RECORDS_CURE =
  "Give the token's user the role CUSTOMER.OWNER in the provider organisation.";

type RecordChange = Omit<ProposedChange, 'side' | 'kind' | 'subject'> & { kind?: 'usage' };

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
  async begin(resource: Resource, record: LinkRecord, change: RecordChange): Promise<void> {
    // A or the backend may still be in last month, and book the first usage there.
    const books = { since: earliestMonthAt(this.#context.clock.now()) };
    await this.store(resource, () => ({ ...record, books }), change, resource.metadata);
  }

  /** `next` gets the record that A has at the moment of writing. False if it was not stored. */
  async update(
    resource: Resource,
    next: (stored: LinkRecord | undefined) => LinkRecord,
    change: RecordChange,
  ): Promise<boolean> {
    return (await this.store(resource, (current) => next(recordOf(current)), change)) === 'stored';
  }

  /** `next` gets books that begin in the present month, if the resource has none. */
  async updateBooks(resource: Resource, next: (stored: Books) => Books, change: RecordChange) {
    const parts = (current: Resource) => ({ books: next(booksOf(current) ?? this.#newBooks()) });
    return (await this.store(resource, parts, change)) === 'stored';
  }

  #newBooks(): Books {
    return { since: this.#context.mappings.presentMonth() };
  }

  /** The record's other keys stay as they are. Whichever write comes first begins its books. */
  async store(
    resource: Resource,
    partsFor: (current: Resource) => object,
    change: RecordChange,
    justRead?: Resource['metadata'],
  ): Promise<'stored' | 'withheld' | 'refused'> {
    const changed = (metadata: Record<string, unknown>) => {
      const stored = metadata[RECORD_KEY];
      const kept = { books: this.#newBooks(), ...(isRecord(stored) && stored) };
      const parts = partsFor({ ...resource, metadata });
      return { [RECORD_KEY]: { ...kept, ...parts, version: RECORD_VERSION } };
    };
    const write = async () => {
      resource.metadata = await changeMetadata(this.#context, resource.uuid, changed, justRead);
      this.#context.findings.end(['step-off'], `${this.#context.id}/records`);
    };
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
    const { id, clock, findings } = this.#context;
    this.#refusedAt = clock.monotonic();
    findings.report({
      code: 'step-off',
      subject: "Storing each resource's mapping is off",
      text: `${cause} ${WITHOUT_RECORDS}`,
      cure: RECORDS_CURE,
      about: [`${id}/records`],
    });
  }
}

export function memoryOnA(context: OfferingContext): ResourceMemory {
  const writes = new RecordWrites(context);
  return {
    of: memoryOf,
    refresh: (resource) => refreshMetadata(context, resource),
    async update(resource, next, { reason, risk, isRoutine }) {
      const from = memoryOf(resource);
      const action = 'Storing what the backend must remember';
      const change = { action, from: from ?? null, to: next(from) ?? null };
      const parts = (current: Resource) => {
        // A record of a later format must not be written back as one of ours.
        recordOf(current);
        return { backend: next(memoryOf(current)) };
      };
      return writes.store(resource, parts, { ...change, reason, risk, isRoutine });
    },
  };
}
