import { HOUR } from '../engine/clock.js';
import { ComponentMap, sameLimits } from './components.js';
import type { Limits, Resource } from './model.js';
import { recordOf, type StoredMapping } from './record.js';
import type { Month } from './usage.js';

/** The mapping of each resource. One that has none stored goes by the config's. */
export interface ResourceMappings {
  /** The one that is in force now. */
  forLimits(resource: Resource): ComponentMap;
  /** Undefined for a month whose mapping is not known. Nothing may be reported for it. */
  forUsage(resource: Resource, month: Month): ComponentMap | undefined;
}

/** Long enough for a pass that began before a remap to end, and for the next to put its figures right. */
const RESTATING_MS = 24 * HOUR;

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
    if (this.storedFor(resource).length === 0) return this.today;
    const mapping = this.#upTo(resource, month).at(-1);
    return mapping && new ComponentMap(mapping.factors);
  }

  /** Whether the month has just been given a new mapping, by which its usage may rightly fall. */
  isBeingRestated(resource: Resource, month: Month, now: number): boolean {
    const at = this.#upTo(resource, month).at(-1)?.at;
    return at !== undefined && now - Date.parse(at) < RESTATING_MS;
  }

  /** Whether these are the resource's limits on A, moved from its last mapping to the present one. */
  explainsLimits(resource: Resource, limits: Limits): boolean {
    const [earlier, present] = this.#upTo(resource, this.presentMonth()).slice(-2);
    if (!earlier || !present) return false;
    const onBackend = new ComponentMap(earlier.factors).limitsToTarget(resource.limits);
    if ('problem' in onBackend) return false;
    const moved = new ComponentMap(present.factors).limitsToSource(
      onBackend.limits,
      resource.limits,
      [],
    );
    return sameLimits(moved.limits, limits);
  }

  #upTo(resource: Resource, month: Month): StoredMapping[] {
    return this.storedFor(resource).filter(({ from = '' }) => from <= month);
  }

  storedFor(resource: Resource): StoredMapping[] {
    return this.#assumed.get(resource.uuid) ?? recordOf(resource)?.mappings ?? [];
  }

  /** Lets a preview go on as if these had been stored. */
  assume(resource: Resource, mappings: StoredMapping[]): void {
    this.#assumed.set(resource.uuid, mappings);
  }
}
