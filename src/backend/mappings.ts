import { isDeepStrictEqual } from 'node:util';
import { HOUR } from '../runtime/clock.js';
import { ComponentMap, sameLimits } from './components.js';
import type { Measure, MeasureSetting } from './links.js';
import type { Limits, Resource } from './model.js';
import { recordOf, type StoredMapping } from './record.js';
import type { Month } from './usage.js';

/** The mapping of each resource. One that has no record goes by the config's, unless its limits disagree. */
export interface ResourceMappings {
  /** The one that is in force now. */
  forLimits(resource: Resource): ComponentMap;
  /** Undefined for a month whose mapping is not known. Nothing may be reported for it. */
  forUsage(resource: Resource, month: Month): ComponentMap | undefined;
  /** The resource's value in that month of each setting in `links.measure`. */
  measureOf(resource: Resource, month: Month): Measure;
}

/** Long enough for a pass that began before a remap to end, and for the next to put its figures right. */
const RESTATING_MS = 24 * HOUR;

/** Whose defaults apply where neither a record nor the config says. */
type Defaults = 'forOld' | 'forNew';

const COMBINED = { forOld: 'sum', forNew: 'largest' } as const;

export class Mappings implements ResourceMappings {
  readonly #assumed = new Map<string, StoredMapping[]>();
  /** The resources that have no record yet, and whose limits were found to disagree. */
  doubted: ReadonlySet<string> = new Set();
  /** The backend's, which exists only after this does. */
  measureSettings: Record<string, MeasureSetting> = {};
  readonly today: ComponentMap;

  constructor(
    readonly configured: ComponentMap,
    readonly presentMonth: () => Month,
  ) {
    this.today = this.mapOf(this.forNew);
  }

  /** What a new resource gets: the config's mapping, with today's defaults where it says nothing. */
  get forNew(): StoredMapping {
    return this.settled({ factors: this.configured.factors }, 'forNew');
  }

  /** What a resource without a record gets: only what the config says. */
  get forOld(): StoredMapping {
    return this.settled({ factors: this.configured.factors });
  }

  /** With what it leaves open filled in from the config, and failing that from these defaults. */
  settled(mapping: StoredMapping, defaults?: Defaults): StoredMapping {
    const map = this.mapOf(mapping);
    const rules = map.fanOuts().flatMap((source) => {
      const rule = map.combining[source] ?? (defaults && COMBINED[defaults]);
      return rule ? [[source, rule] as const] : [];
    });
    const values = Object.entries(this.measureSettings).flatMap(([key, setting]) => {
      const value = mapping.measure?.[key] ?? setting.configured ?? (defaults && setting[defaults]);
      return value === undefined ? [] : [[key, value] as const];
    });
    return {
      ...mapping,
      ...(rules.length > 0 && { combine_usage: Object.fromEntries(rules) }),
      ...(values.length > 0 && { measure: Object.fromEntries(values) }),
    };
  }

  /** Whether the config settles something that one of these leaves open. */
  canSettle(stored: StoredMapping[]): boolean {
    return stored.some((mapping) => !isDeepStrictEqual(this.settled(mapping), mapping));
  }

  isTodays(mapping: StoredMapping): boolean {
    return (
      this.today.convertsLike(this.mapOf(mapping)) &&
      isDeepStrictEqual(this.settled(mapping, 'forOld').measure, this.forNew.measure)
    );
  }

  measureOf(resource: Resource, month: Month): Measure {
    return this.settled(this.#upTo(resource, month).at(-1) ?? this.forOld, 'forOld').measure ?? {};
  }

  mapOf({ factors, combine_usage }: StoredMapping): ComponentMap {
    return new ComponentMap(factors, { ...this.configured.combining, ...combine_usage });
  }

  forLimits(resource: Resource): ComponentMap {
    return this.forUsage(resource, this.presentMonth()) ?? this.today;
  }

  forUsage(resource: Resource, month: Month): ComponentMap | undefined {
    if (this.storedFor(resource).length === 0)
      return this.isUnknown(resource) ? undefined : this.configured;
    const mapping = this.#upTo(resource, month).at(-1);
    return mapping && this.mapOf(mapping);
  }

  /** A record without a mapping says that the resource's limits disagreed. */
  isUnknown(resource: Resource): boolean {
    if (this.storedFor(resource).length > 0) return false;
    return recordOf(resource) !== undefined || this.doubted.has(resource.uuid);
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
    ...mapping?.measure,
  });
  const showsRules = old !== undefined && !isDeepStrictEqual(rulesOf(old), rulesOf(next));
  const shown = (mapping: StoredMapping | undefined) =>
    mapping && (showsRules ? { factors: mapping.factors, ...rulesOf(mapping) } : mapping.factors);
  return { from: shown(old) ?? null, to: shown(next) ?? null };
}
