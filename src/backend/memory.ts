// The part of a resource's record on A that belongs to its backend, which has no database either.
import type { ProposedChange } from '../changes/change.js';
import { isRecord } from '../waldur/values.js';
import type { Resource } from './model.js';
import { RECORD_KEY } from './record.js';

/** Holds one piece of plain data for each resource. The resource's customer can read it. */
export interface ResourceMemory {
  /** As old as `resource`. Undefined if nothing is stored. */
  of(resource: Resource): unknown;
  /** Reads it from A again, so that `of` gives what is stored now. */
  refresh(resource: Resource): Promise<void>;
  /**
   * Stores, through the gate, what `next` makes of the value that A has at that moment. Give it the
   * risk of the change that it is for, so that the brake holds both or neither. It is `refused` if
   * the token may not write records.
   */
  update(
    resource: Resource,
    next: (stored: unknown) => unknown,
    why: Pick<ProposedChange, 'reason' | 'risk' | 'isRoutine'>,
  ): Promise<'stored' | 'withheld' | 'refused'>;
}

export function memoryOf({ metadata }: Pick<Resource, 'metadata'>): unknown {
  const record = metadata?.[RECORD_KEY];
  return isRecord(record) ? record.backend : undefined;
}
