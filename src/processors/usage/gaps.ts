import type { Resource } from '../../backend/model.js';
import type { Month } from '../../backend/usage.js';
import type { Settlement } from './postings.js';

/** Counts the invoice items of past months that differ from the usage, with no carry to explain it. */
export class OpenGaps {
  readonly #counts = new Map<Month, Map<string, number>>();

  get size(): number {
    return [...this.#counts.values()]
      .flatMap((counts) => [...counts.values()])
      .reduce((sum, count) => sum + count, 0);
  }

  note({ uuid }: Resource, month: Month, { gaps }: Settlement): void {
    const counts = this.#counts.get(month) ?? new Map<string, number>();
    if (gaps.size > 0) counts.set(uuid, gaps.size);
    else counts.delete(uuid);
    this.#counts.set(month, counts);
  }

  /** Forgets what is no longer compared. */
  keepOnly(months: Month[], resources: Resource[]): void {
    const uuids = new Set(resources.map(({ uuid }) => uuid));
    for (const [month, counts] of this.#counts)
      for (const uuid of counts.keys())
        if (!months.includes(month) || !uuids.has(uuid)) counts.delete(uuid);
  }
}
