import { isDeepStrictEqual } from 'node:util';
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

const COMBINED = { 'as before': 'sum', 'as today': 'largest' } as const;

export class Mappings implements ResourceMappings {
  readonly #assumed = new Map<string, StoredMapping[]>();

  /** What a new resource gets: the config's mapping, with today's defaults where it says nothing. */
  readonly forNew: StoredMapping;
  /** What a resource without a record gets: only what the config says. */
  readonly forOld: StoredMapping;
  readonly today: ComponentMap;

  constructor(
    readonly configured: ComponentMap,
    readonly presentMonth: () => Month,
  ) {
    const { factors } = configured;
    this.forOld = this.settled({ factors });
    this.forNew = this.settled({ factors }, 'as today');
    this.today = this.mapOf(this.forNew);
  }

  /** With what it leaves open filled in from the config, and failing that by the defaults of then or now. */
  settled(mapping: StoredMapping, otherwise?: keyof typeof COMBINED): StoredMapping {
    const map = this.mapOf(mapping);
    const rules = map.fanOuts().flatMap((source) => {
      const rule = map.combining[source] ?? (otherwise && COMBINED[otherwise]);
      return rule ? [[source, rule] as const] : [];
    });
    return rules.length > 0 ? { ...mapping, combine_usage: Object.fromEntries(rules) } : mapping;
  }

  /** Whether the config settles something that one of these leaves open. */
  canSettle(stored: StoredMapping[]): boolean {
    return stored.some((mapping) => !isDeepStrictEqual(this.settled(mapping), mapping));
  }

  isTodays(mapping: StoredMapping): boolean {
    return this.today.convertsLike(this.mapOf(mapping));
  }

  mapOf({ factors, combine_usage }: StoredMapping): ComponentMap {
    return new ComponentMap(factors, { ...this.configured.combining, ...combine_usage });
  }

  forLimits(resource: Resource): ComponentMap {
    return this.forUsage(resource, this.presentMonth()) ?? this.today;
  }

  forUsage(resource: Resource, month: Month): ComponentMap | undefined {
    if (this.storedFor(resource).length === 0) return this.configured;
    const mapping = this.#upTo(resource, month).at(-1);
    return mapping && this.mapOf(mapping);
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

/** The old and the new value of a change of mapping: its factors, unless something else differs. */
export function mappingChange(old: StoredMapping | undefined, next: StoredMapping | undefined) {
  const rulesOf = (mapping: StoredMapping | undefined) => ({
    ...(mapping?.combine_usage && { combine_usage: mapping.combine_usage }),
  });
  const showsRules = old !== undefined && !isDeepStrictEqual(rulesOf(old), rulesOf(next));
  const shown = (mapping: StoredMapping | undefined) =>
    mapping && (showsRules ? { factors: mapping.factors, ...rulesOf(mapping) } : mapping.factors);
  return { from: shown(old) ?? null, to: shown(next) ?? null };
}
