// The projects on B that a team's roles are in, and who else has a claim to them.
import {
  groupBy,
  type Member,
  type Project,
  type Resource,
  type Team,
  type z,
} from 'waldur-site-agent/plugin';
import { dashed, lazy, parseUuid } from '#internal';
import {
  LINK_FIELDS,
  linkRow,
  projectUuidIn,
  projectWith,
  type TargetProject,
} from '../projects.js';
import { findResources, liveResourcesIn, resourceWith } from '../resources.js';
import type { Target } from '../target.js';
import { Grants } from './grants.js';

const resourceRow = resourceWith(['uuid', 'project_uuid']);
const emptiedRow = projectWith([...LINK_FIELDS, 'name', 'resources_count']);

export interface Location {
  /** The projects on B that carry the link, and whose roles follow the team. */
  ours?: string[];
  /** Projects that carry the link, while the team's resources are all elsewhere. Anybody can copy a link. */
  empty?: string[];
  /** Projects that hold one of the team's resources, but do not carry the link. */
  foreign?: string[];
  /** Those of `foreign` that are outside the target organisation, and so not ours to touch. */
  outside?: string[];
  /** Projects without the link that hold only ended resources of the team. B may have taken them back. */
  former?: string[];
  /** Set if a resource could not be read, so that a project may be missing. */
  error?: unknown;
}

/** Finds where on B the teams of these resources belong. An ended project comes with one resource. */
export async function locateTeams(
  target: Target,
  resources: Resource[],
): Promise<(team: Team) => Promise<Location>> {
  const live = resources.filter(({ state }) => state !== 'Terminated');
  const [{ counterpartsOf, rows }, liveHomes] = await Promise.all([
    target.projects.find(projectsOf(resources)),
    readHomes(target, live),
  ]);
  // Without its link, only a resource leads to the counterpart of an ended project.
  const linked = new Set(rows.map(({ backend_id }) => projectUuidIn(backend_id)));
  const lost = resources.filter(
    (each) => each.state === 'Terminated' && !linked.has(each.project.uuid),
  );
  const lostHomes = lazy(() => readHomes(target, lost));
  const lostIn = groupBy(lost, ({ project }) => project.uuid);
  const listed = new Set(rows.map(({ uuid }) => uuid));

  async function withHomes(team: Team, counterparts: TargetProject[]): Promise<Location> {
    const ended = lostIn.get(team.project.uuid);
    if (ended) {
      // All of the organisation's projects have been listed, so any other has been deleted or has left.
      const { foreign } = sortOut({ resources: ended }, [], await lostHomes());
      return { former: foreign.filter((uuid) => listed.has(uuid)) };
    }
    const found = sortOut(team, counterparts, liveHomes);
    const foreign = new Set(found.foreign);
    const outside: string[] = [];
    for (const uuid of found.foreign.filter((each) => !listed.has(each))) {
      const { is_removed, end_date, customer_uuid } = await target.projects.read(uuid);
      if (is_removed) {
        // Its roles have gone with it.
        foreign.delete(uuid);
        target.context.findings.report({
          code: 'project-deleted',
          subject: 'B has deleted a project',
          text: `Project ${uuid} on the target Waldur ${end_date ? `has expired, with the end date ${end_date}, and ` : ''}is deleted, while project ${team.project.uuid} on A still has a resource in it.`,
          cure: "Terminate the resource on A, or have B's staff recover the project.",
          about: [team.project.uuid, uuid],
        });
      } else if (customer_uuid !== target.settings.target_customer_uuid) outside.push(uuid);
    }
    return { ...found, foreign: [...foreign], outside };
  }

  return (team) => {
    const counterparts = counterpartsOf(team.project);
    const ours = counterparts.map(({ uuid }) => uuid);
    return withHomes(team, counterparts).catch((error: unknown) => ({ ours, error }));
  };
}

export function projectsOf(resources: Resource[]): Project[] {
  return [...groupBy(resources, ({ project }) => project.uuid).values()].map(
    ([{ project }]) => project,
  );
}

/** From each resource's counterpart to the project on B that holds it. It throws for one that it could not read. */
export async function readHomes(target: Target, resources: Resource[]) {
  const rows = await findResources(target, resources, resourceRow);
  return (uuid: string) => rows.get(uuid)?.project_uuid;
}

export function sortOut(
  { resources }: Pick<Team, 'resources'>,
  counterparts: TargetProject[],
  homeOf: (resourceUuid: string) => string | undefined,
) {
  const linked = counterparts.map(({ uuid }) => uuid);
  const homes = resources.map(({ backendId }) => homeOf(parseUuid(backendId) ?? ''));
  // A resource that is yet to be made may come to any of them.
  const isOpen = homes.length === 0 || homes.includes(undefined);
  const ours = linked.filter((uuid) => isOpen || homes.includes(uuid));
  return {
    ours,
    empty: linked.filter((uuid) => !ours.includes(uuid)),
    foreign: [...new Set(homes)].flatMap((uuid) => (uuid && !linked.includes(uuid) ? uuid : [])),
  };
}

/** By project on A: the projects on B that hold its ended resources, and that no link leads a pass to. */
export async function findFormerHomes(
  target: Target,
  ended: Resource[],
  served: ReadonlySet<string>,
): Promise<Map<string, Location>> {
  const rows = await target.projects.list(linkRow);
  const links = rows.map((row) => [row.uuid, projectUuidIn(row.backend_id)] as const);
  const unvisited = new Map(links.filter(([, link]) => link === undefined || !served.has(link)));
  const found = new Map<string, Location>();
  if (unvisited.size === 0) return found;
  const homeOf = await readHomes(target, ended);
  // A linked project with a live resource is kept in step by that resource's offering.
  const isKeptByAnother = async (uuid: string) =>
    unvisited.get(uuid) !== undefined && (await liveResourcesIn(target, uuid)).length > 0;

  for (const [project, resources] of groupBy(ended, (each) => each.project.uuid)) {
    try {
      const all = new Set(resources.map(({ backendId }) => homeOf(parseUuid(backendId) ?? '')));
      const homes: string[] = [];
      for (const uuid of all)
        if (uuid && unvisited.has(uuid) && !(await isKeptByAnother(uuid))) homes.push(uuid);
      if (homes.length > 0) found.set(project, { former: homes });
    } catch (error) {
      found.set(project, { error });
    }
  }
  return found;
}

/**
 * A shows a team only through a resource. Once a project's last resource has been moved away on both
 * sides, no pass would look at its counterpart again, where a manager can still order. `served` are the
 * projects on A in which the offering has a resource, in any state.
 */
export async function closeEmptied(target: Target, served: ReadonlySet<string>): Promise<void> {
  const isLookedAfter = (uuid: string) => served.has(uuid) || target.projects.occupied.has(uuid);
  if ([...target.projects.linked].every(isLookedAfter)) return;
  // One role that B cannot revoke must not keep the others.
  const errors: unknown[] = [];
  const keep = (error: unknown) => errors.push(error);
  // The pass has reported any row that cannot be read.
  for (const row of await target.projects.list(emptiedRow)) await close(row).catch(keep);
  if (errors.length > 0) throw errors[0];

  async function close(row: z.output<typeof emptiedRow>): Promise<void> {
    const uuid = projectUuidIn(row.backend_id);
    if (uuid === undefined || served.has(uuid) || row.resources_count > 0) return;
    // Any resource, even an ended one, leads some offering's pass to the project.
    const query = { project_uuid: row.uuid };
    if (await target.waldur.hasRows('/api/marketplace-resources/', { query })) return;
    const reason = 'The project has no resource any more, so A gives nobody access to it.';
    const grants = new Grants(target, row.uuid);
    const ownUser = await target.ownUser();
    for (const grant of await grants.list())
      if (grant.isFromAgent && grant.userUuid !== ownUser)
        await grants.remove({ uuid, name: row.name }, grant, reason).catch(keep);
  }
}

/** Whom A wants in a project on B for the sake of resources that are not the team's own. */
export interface Sharers {
  wanted: Member[];
  /**
   * Leavers who keep their role, since the project holds a resource that A does not show. It may be
   * an orphan, or belong to an offering that another agent serves.
   */
  spared: Member[];
}

export async function sharersOf(
  target: Target,
  team: Team,
  projectUuid: string,
  isOurs: boolean,
): Promise<Sharers> {
  const linksOf = (resources: Resource[] = []) =>
    resources.map(({ backendId }) => parseUuid(backendId));
  const among = (uuids: string[], backendId: string) => uuids.includes(parseUuid(backendId) ?? '');
  const held = await liveResourcesIn(target, projectUuid);
  const own = new Set(linksOf(team.resources));
  const shared = held.filter((uuid) => !own.has(uuid));
  const knownOnA = new Set(linksOf(team.ended?.resources));
  const isShared = (backendId: string) => {
    knownOnA.add(parseUuid(backendId));
    return among(shared, backendId);
  };
  const wanted = shared.length > 0 ? await team.othersWant(isShared) : [];
  const spared = shared.every((uuid) => knownOnA.has(uuid)) ? [] : (team.ended?.leavers ?? []);
  if (isOurs) return { wanted, spared };

  // A project that the link does not vouch for may hold resources of any project on A.
  const projects = new Set<string>();
  for (const uuid of held)
    for (const holder of await target.context.source.holdersOf(dashed(uuid)))
      if (holder.isLive && holder.projectUuid !== team.project.uuid)
        projects.add(holder.projectUuid);
  for (const uuid of projects)
    wanted.push(...(await team.othersWant((id) => among(held, id), uuid)));
  return { wanted, spared };
}
