// The `imports` capability: what the agent needs in order to offer a backend's resources to A.
import type { Limits } from './model.js';

export interface ImportableResource {
  /** Spelled as A is to store it. */
  backendId: string;
  name: string;
  /** The project on A that it belongs in. */
  projectUuid: string;
  /** In the backend's components and units. The agent converts them. */
  limits: Limits;
  /** The resource on A for which the agent ordered it, if the backend can tell. */
  sourceResourceUuid?: string | undefined;
}

/** A resource that must not be offered. It is reported, unless A has it already. */
export interface UnimportableResource {
  backendId: string;
  name: string;
  /** A whole sentence that says why. */
  obstacle: string;
}

export interface ImportBackend {
  /** Only reads. All live resources, whether A has them or not, or an error; never a part of them. */
  list(): Promise<(ImportableResource | UnimportableResource)[]>;
}
