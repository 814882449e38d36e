// Reads from A what a membership pass works on, as cheaply as the kind of pass allows.
import { groupBy } from '../../engine/collections.js';
import type { OfferingContext } from '../../source/offering-context.js';
import { SourcePeople } from '../../source/people.js';
import { listResources, type Listing } from '../../source/resource-details.js';
import type { ResourceScope } from '../../source/resources.js';
import { EndedProjects } from './ended-projects.js';
import { decidingRows } from './project-rows.js';
import { TeamScreen, type Screening } from './screening.js';
import type { Sweep } from './sweep-times.js';
import type { TeamParts } from './team-pass.js';

export interface Reading extends Listing {
  /** Teams wait for this, and details do not. */
  screening?: Promise<Screening>;
  people?: SourcePeople;
}

/** For this many projects, reading each one's resources costs less than listing the offering's. */
const FEW_PROJECTS = 4;

export class PassReader {
  readonly #context: OfferingContext;
  readonly #members: TeamParts | undefined;
  readonly #screen: TeamScreen | undefined;
  readonly #ended = new EndedProjects((projectUuid) =>
    this.#list({ projectUuid, includesTerminated: true }),
  );

  constructor(context: OfferingContext, members: TeamParts | undefined) {
    this.#context = context;
    this.#members = members;
    this.#screen = members && new TeamScreen(members);
  }

  async all({ isFull, includesEnded }: Sweep): Promise<Reading> {
    if (isFull) {
      this.#screen?.reconsider();
      this.#ended.forget();
    }
    if (isFull || !this.#screen?.isPossible)
      return this.#list({ includesTerminated: includesEnded });

    const live = await this.#list({});
    const projects = groupBy(live.rows, (row) => row.project_uuid);
    const people = new SourcePeople(this.#context);
    const screening = this.#screen.screen([...projects.values()].map(decidingRows), people);
    if (!includesEnded) return { ...live, screening, people };
    const { projectsInUse } = await screening;
    const withEnded = projectsInUse && (await this.#ended.addTo(live, projectsInUse));
    return withEnded
      ? { ...withEnded, screening, people }
      : { ...(await this.#list({ includesTerminated: true })), people };
  }

  /**
   * The resources in every state, after a reading that included the ended projects. Undefined if the
   * backend's list shows that no role is beyond the projects of that reading.
   */
  async history(reading: Reading): Promise<Listing | undefined> {
    if (!reading.screening) return reading;
    const { hasRolesBeyond } = await reading.screening;
    const reached = new Set(reading.rows.map((row) => row.project_uuid));
    if (hasRolesBeyond?.(reached) === false) return undefined;
    return this.#list({ includesTerminated: true });
  }

  async some(projects: ReadonlySet<string>): Promise<Reading> {
    const lists = (projects.size > FEW_PROJECTS ? [undefined] : [...projects]).map((projectUuid) =>
      this.#list({ projectUuid, includesTerminated: true }),
    );
    const listings = await Promise.all(lists);
    const rows = listings.flatMap(({ rows }) => rows);
    const unreadable = listings.flatMap(({ unreadable }) => [...unreadable]);
    return {
      rows: rows.filter((row) => projects.has(row.project_uuid)),
      unreadable: new Map(unreadable.filter(([uuid]) => projects.has(uuid))),
    };
  }

  /** People get roles while a create order is open, and must lose them whatever becomes of its link. */
  #list(scope: ResourceScope): Promise<Listing> {
    const includesUnlinked = this.#members?.backend.takesUnlinked;
    return listResources(this.#context, { ...scope, includesUnlinked });
  }
}
