import { ComponentMap } from './components.js';
import type { Resource } from './model.js';
import { recordOf, type StoredMapping } from './record.js';
import type { Month } from './usage.js';

/** The mapping of each resource. One that has none stored goes by the config's. */
export interface ResourceMappings {
  /** The one that is in force now. */
  forLimits(resource: Resource): ComponentMap;
  /** Undefined for a month whose mapping is not known. Nothing may be reported for it. */
  forUsage(resource: Resource, month: Month): ComponentMap | undefined;
}

export class Mappings implements ResourceMappings {
  readonly #assumed = new Map<string, StoredMapping[]>();

  constructor(
    /** The config's. */
    readonly today: ComponentMap,
    readonly presentMonth: () => Month,
  ) {}

  forLimits(resource: Resource): ComponentMap {
    return this.forUsage(resource, this.presentMonth()) ?? this.today;
  }

  forUsage(resource: Resource, month: Month): ComponentMap | undefined {
    const stored = this.storedFor(resource);
    if (stored.length === 0) return this.today;
    const mapping = stored.findLast(({ from = '' }) => from <= month);
    return mapping && new ComponentMap(mapping.factors);
  }

  storedFor(resource: Resource): StoredMapping[] {
    return this.#assumed.get(resource.uuid) ?? recordOf(resource)?.mappings ?? [];
  }

  /** Lets a preview go on as if these had been stored. */
  assume(resource: Resource, mappings: StoredMapping[]): void {
    this.#assumed.set(resource.uuid, mappings);
  }
}
