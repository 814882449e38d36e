import type { Limits, Project, Resource } from './model.js';

export interface Dated {
  endDate: string | null;
  /**
   * When the end date last changed. Null if it was never set; undefined if the server does not
   * record it.
   */
  endDateChangedAt?: number | null | undefined;
}

/** A field is undefined when A does not show it, which is not the same as empty. */
export interface ProjectDetails extends Project, Dated {
  oecdCode?: string | undefined;
  isIndustry?: boolean | undefined;
  scienceCode?: string | undefined;
  affiliationCode?: string | undefined;
  /** Set if all its resources are terminated. The agent then only lets its end date be put off. */
  isIdle?: boolean;
}

export interface ResourceDetails extends Resource, Dated {
  /** The component types that A's offering takes limits for and the config names. */
  limitTypes: string[];
  paused: boolean;
  downscaled: boolean;
}

/** How a resource differs from its counterpart, as what A should show. Whatever is left out stays as it is. */
export interface ResourceDifference {
  /** Why the resource cannot be used, or null if it can. */
  trouble?: string | null;
  /**
   * Set if the trouble is that the counterpart has ended, and the backend itself shows it so.
   * The agent then terminates the resource on A after three days.
   */
  hasEnded?: boolean;
  /** Set if it is merely absent, which is weak proof: the termination then waits for `apply`. */
  isMissing?: boolean;
  effectiveId?: string;
  metadata?: Record<string, unknown>;
  /**
   * Set if neither `push` nor `enforce` can change `metadata`. Otherwise the agent inspects the
   * resource once more after them.
   */
  hasFixedMetadata?: boolean;
  limits?: Limits;
  endDate?: string | null;
  /** Brings the backend in step with A, where it is not. */
  push?: () => Promise<void>;
  /** Set if `push` brings the backend's end date forward, so that the brake can count it. */
  pushEndsEarlier?: boolean;
  /**
   * Set if `push` changes nothing but the end date. While the brake holds that change, the agent
   * then calls `push` without reading both sides again.
   */
  pushesOnlyEndDate?: boolean;
  /**
   * Set if `push` lowers the backend's limits, so that the brake can count it. That
   * change must have the risk `lower-limits`.
   */
  pushLowersLimits?: boolean;
  /** Makes the backend follow `paused` and `downscaled`. Unlike `push`, it waits for no open order. */
  enforce?: () => Promise<void>;
  /**
   * Closes the counterpart to further use, since it has used up a limit. It waits for no open order,
   * and the brake counts it. Its changes must have the risk `closed`.
   */
  close?: () => Promise<void>;
  /** Differences that cannot be mended, such as a pause that the backend cannot enforce. */
  unmendable?: string[];
}

export interface ProjectDifference {
  /** Set if A's differs and should become this. */
  endDate?: string | null;
  /** Set if the backend's differs and should become A's. */
  pushEndDate?: () => Promise<void>;
  /** Set if that brings it forward, so that the brake can count the project's resources. */
  pushEndsEarlier?: boolean;
  /** Brings the rest of the backend's project in step. */
  push?: () => Promise<void>;
}

/**
 * Each method reads a batch and changes nothing. The function that it returns compares one item.
 */
export interface DetailsBackend {
  inspectResources(
    resources: Resource[],
  ): Promise<(resource: ResourceDetails) => ResourceDifference>;
  inspectProjects?(projects: Project[]): Promise<(project: ProjectDetails) => ProjectDifference>;
}
