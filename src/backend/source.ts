// What a backend may ask about A. Each method only reads, costs requests, and throws if it cannot tell.
import type { Limits } from './model.js';

export interface OfferingFacts {
  /** The offering's `plugin_options`. */
  pluginOptions: Record<string, unknown>;
  /** The names of its partitions. Undefined if A does not show them. */
  partitions: string[] | undefined;
  /** By component type: `month`, `quarterly`, `annual` or `total`. One without a period is left out. */
  limitPeriods: Record<string, string>;
}

/** A resource on A that is linked to some id. */
export interface LinkHolder {
  uuid: string;
  name: string;
  offeringUuid: string;
  projectUuid: string;
  /** As A spells it. */
  state: string;
  isLive: boolean;
  /** When it last changed, and so no sooner than its termination. In milliseconds since the epoch. */
  changedAt: number;
}

/** A project that the provider serves, or has served. */
export interface ServedProject {
  uuid: string;
  slug: string;
}

/** By the resource's UUID, and then by login. */
export type UserLimits = Map<string, Map<string, Limits>>;

export interface SourceView {
  /** The answer may be a minute old. */
  offering(): Promise<OfferingFacts>;
  /**
   * The resources with this `backend_id`, in any state and any offering that the config's tokens see.
   * With `own token`, no other offering's trouble is in the way, and a UUID is sought in both spellings.
   */
  holdersOf(backendId: string, seenBy?: 'own token'): Promise<LinkHolder[]>;
  /** The `backend_id` of each of the offering's live resources that has one. */
  links(): Promise<string[]>;
  /** The resource's state at this moment, as A spells it. */
  stateOf(resourceUuid: string): Promise<string>;
  projects(): Promise<ServedProject[]>;
  /** Whether A itself pauses the offering's resources by their usage. False if this token cannot tell. */
  hasUsagePolicy(): Promise<boolean>;
  /** The offering's limits for single users. Undefined if this token cannot see all of them. */
  userLimits(): Promise<UserLimits | undefined>;
}
