// Whom A wants in a project on B for the sake of resources that are not the team's own.
import type { Member, Team } from 'waldur-site-agent/plugin';
import { dashed, parseUuid } from '#internal';
import type { Target } from '../target.js';
import type { Grants } from './grants.js';

export interface Sharers {
  wanted: Member[];
  /**
   * Leavers who keep their role, since the project holds a resource that A does not show. It may be
   * an orphan, or belong to an offering that another agent serves.
   */
  spared: Member[];
}

export async function sharersOfCounterpart(team: Team, grants: Grants): Promise<Sharers> {
  const shared = await grants.otherResources(team.resources);
  if (shared.size === 0) return { wanted: [], spared: [] };
  const { resources = [], leavers = [] } = team.ended ?? {};
  const knownOnA = new Set(resources.map(({ backendId }) => parseUuid(backendId)));
  const wanted = await team.othersWant((backendId) => {
    knownOnA.add(parseUuid(backendId));
    return shared.has(parseUuid(backendId) ?? '');
  });
  return { wanted, spared: [...shared].every((uuid) => knownOnA.has(uuid)) ? [] : leavers };
}

/** A project that the link does not vouch for may hold resources of any project on A. */
export async function sharersOfStray(target: Target, team: Team, grants: Grants): Promise<Sharers> {
  const { wanted, spared } = await sharersOfCounterpart(team, grants);
  const held = await grants.otherResources([]);
  const projects = new Set<string>();
  for (const uuid of held)
    for (const { isLive, projectUuid } of await target.context.source.holdersOf(dashed(uuid)))
      if (isLive && projectUuid !== team.project.uuid) projects.add(projectUuid);
  const isShared = (backendId: string) => held.has(parseUuid(backendId) ?? '');
  for (const uuid of projects) wanted.push(...(await team.othersWant(isShared, uuid)));
  return { wanted, spared };
}
