import { UNKNOWN_PROJECT, type Listing } from '../../source/resource-details.js';

/**
 * Reads the projects that have no live resource here, but still have a role or an end date on the
 * backend. That spares the list of all terminated resources, which only ever grows.
 */
export class EndedProjects {
  readonly #listProject: (projectUuid: string) => Promise<Listing>;
  /** Found to have no resource of this offering. Another offering keeps those in step. */
  readonly #foreign = new Set<string>();

  constructor(listProject: (projectUuid: string) => Promise<Listing>) {
    this.#listProject = listProject;
  }

  forget(): void {
    this.#foreign.clear();
  }

  /** Adds their rows to the live ones. Undefined if they are so many that the whole list costs less. */
  async addTo(live: Listing, inUse: ReadonlySet<string>): Promise<Listing | undefined> {
    const known = new Set([...live.rows.map((row) => row.project_uuid), ...live.unreadable.keys()]);
    for (const uuid of known) this.#foreign.delete(uuid);
    const ended = [...inUse].filter((uuid) => !known.has(uuid) && !this.#foreign.has(uuid));
    if (ended.length > known.size || known.has(UNKNOWN_PROJECT)) return undefined;
    const listings = await Promise.all(
      ended.map(async (uuid) => {
        const listing = await this.#listProject(uuid);
        if (listing.rows.length + listing.unreadable.size === 0) this.#foreign.add(uuid);
        return listing;
      }),
    );
    const all = [live, ...listings];
    return {
      rows: all.flatMap(({ rows }) => rows),
      unreadable: new Map(all.flatMap(({ unreadable }) => [...unreadable])),
    };
  }
}
