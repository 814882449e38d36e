// What the agent stores with each resource on A, in its `backend_metadata`, having no database.
import { z } from 'zod';
import type { ProposedChange } from '../report/change.js';
import { ExplainedError } from '../runtime/errors.js';
import { isRecord } from '../waldur/values.js';
import { COMBINATIONS } from './components.js';
import type { Resource } from './model.js';

export const RECORD_KEY = 'site_agent_record';
export const RECORD_VERSION = 3;

const mappingSchema = z.object({
  /** The first month that it applies to. Without one, it applies from the beginning. */
  from: z
    .string()
    .regex(/^\d{4}-\d\d$/)
    .optional(),
  /** When `remap` stored it. */
  at: z.iso.datetime().optional(),
  factors: z.record(z.string(), z.record(z.string(), z.number().positive())),
  /** By fan-out. One that is left out was sold before 0.2.0, when its shares were added up. */
  combine_usage: z.record(z.string(), z.enum(COMBINATIONS)).optional(),
  /** The backend's settings for counting usage. One that is left out is as it was before 0.2.0. */
  measure: z.record(z.string(), z.union([z.string(), z.boolean()])).optional(),
});

const recordSchema = z.object({
  /** Format 3 only adds keys to format 2. */
  version: z.literal([2, RECORD_VERSION]).transform((): typeof RECORD_VERSION => RECORD_VERSION),
  /** Where the link was made, in the backend's own words. */
  location: z.record(z.string(), z.string()),
  /** Oldest first. Empty while it is not known which mapping the resource was ordered with. */
  mappings: z.array(mappingSchema),
});

/** Books and a backend's memory are kept also for a resource whose link has no record. */
const booksAlone = z.strictObject({
  version: z.literal(RECORD_VERSION),
  books: z.unknown(),
  backend: z.unknown().optional(),
});

/** A pass reads each resource's record several times. */
const recordReader = z.compile(recordSchema);

export type LinkRecord = z.output<typeof recordSchema>;
export type StoredMapping = z.output<typeof mappingSchema>;

type Recorded = Pick<Resource, 'uuid' | 'metadata'>;

/** For a look over many resources, which one damaged record must not end. */
export function peekRecord({ metadata }: Recorded): LinkRecord | 'unreadable' | undefined {
  const stored = metadata?.[RECORD_KEY];
  if (stored === undefined) return undefined;
  const record = recordReader.safeParse(stored).data;
  return record ?? (booksAlone.safeParse(stored).success ? undefined : 'unreadable');
}

/** Undefined if the resource has none. Throws for one that is damaged, or of a later format. */
export function recordOf(resource: Recorded): LinkRecord | undefined {
  const record = peekRecord(resource);
  if (record !== 'unreadable') return record;
  throw new ExplainedError(
    `Resource ${resource.uuid} has a ${RECORD_KEY} in its backend_metadata on A that is not of format 2 or ${RECORD_VERSION}. Upgrade the agent if a later release wrote it, or else remove that key.`,
  );
}

/** The backend's part of the record: one piece of plain data, which the resource's customer can read. */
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
