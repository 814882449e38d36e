// Reads the roles in all projects of the target organisation from one list.
import {
  ExplainedError,
  groupBy,
  z,
  type Member,
  type Resource,
  type RoleSurvey,
} from 'waldur-site-agent/plugin';
import { field, parseUuid } from '#internal';
import { projectUuidIn } from '../projects.js';
import type { Target } from '../target.js';
import { projectsOf, readHomes, sortOut } from './counterparts.js';
import type { Directory } from './directory.js';
import { hasOtherExpiry, type Grant } from './grants.js';

const userRow = z.object({
  uuid: field.uuid,
  username: z.string(),
  email: field.text,
  projects: z.array(
    z.object({ uuid: field.uuid, role_name: z.string(), expiration_time: field.instant.nullish() }),
  ),
});

export async function surveyRoles(
  target: Target,
  directory: Directory,
  resources: Resource[],
): Promise<RoleSurvey> {
  directory.namesakes.learnFrom(resources);
  // B may refuse this list, and nothing else is then worth reading.
  const grants = await listGrants(target);
  // The pass over details keeps the homes up to date, which saves a second list of all resources.
  const unplaced = resources.filter(
    (each) => !target.lastHomes.has(parseUuid(each.backendId) ?? ''),
  );
  const [{ counterpartsOf, rows, unreadable }, homes, ownUser] = await Promise.all([
    target.projects.find(projectsOf(resources), 'all'),
    readHomes(target, unplaced),
    target.ownUser(),
  ]);
  if (unreadable.has(undefined)) throw unreadable.get(undefined);
  const homeOf = (uuid: string) => target.lastHomes.get(uuid) ?? homes(uuid);
  const grantsIn = (project: string) => grants.get(project) ?? [];
  const hasRoles = (project: string) =>
    grantsIn(project).some(({ userUuid }) => userUuid !== ownUser);
  const inUse = rows.filter(({ uuid, end_date }) => Boolean(end_date) || hasRoles(uuid));

  /** Each member holds their roles and no other, and nobody else but the agent holds any. */
  function agree(members: Member[], held: Grant[]): boolean {
    const unclaimed = new Set(held);
    for (const member of members) {
      const own = held.filter((each) => directory.matches(member, each));
      const grant = own.find(({ role }) => role === member.role);
      if (!grant || hasOtherExpiry(member, grant) || !unclaimed.delete(grant)) return false;
      if (own.some(({ userUuid }) => userUuid !== grant.userUuid)) return false;
    }
    return [...unclaimed].every(({ userUuid }) => userUuid === ownUser);
  }

  return {
    hasRolesBeyond: (reached) =>
      rows.some(({ uuid, backend_id, resources_count }) => {
        const link = projectUuidIn(backend_id);
        // A linked project with a live resource is kept in step by that resource's offering.
        return hasRoles(uuid) && (link === undefined || !(reached.has(link) || resources_count));
      }),
    projectsInUse: new Set([
      ...inUse.flatMap(({ backend_id }) => projectUuidIn(backend_id) ?? []),
      ...[...unreadable.keys()].flatMap((uuid) => parseUuid(uuid ?? '') ?? []),
    ]),
    agreesWith(team) {
      if (unreadable.has(team.project.uuid)) return false;
      const { ours, empty, foreign } = sortOut(team, counterpartsOf(team.project), homeOf);
      return (
        foreign.length + empty.length === 0 &&
        ours.every((uuid) => agree(team.members, grantsIn(uuid)))
      );
    },
  };
}

/** By project on B. */
async function listGrants({ waldur, settings }: Target): Promise<ReadonlyMap<string, Grant[]>> {
  const input = { path: { customer_uuid: settings.target_customer_uuid } };
  const users = await waldur.list('/api/customers/{customer_uuid}/users/', input, userRow, {
    keep: () => true,
    sharedAs: 'target users',
  });
  if (users.length === 0)
    throw new ExplainedError(
      'The target Waldur lists nobody in the organisation, not even an owner.',
    );
  const grants = users.flatMap(({ uuid: userUuid, username, email, projects }) =>
    projects.map(({ uuid, role_name, expiration_time }) => ({
      project: uuid,
      userUuid,
      username,
      email,
      role: role_name,
      expiresAt: expiration_time,
      isHolder: true,
    })),
  );
  return groupBy(grants, ({ project }) => project);
}
