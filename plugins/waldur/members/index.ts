import {
  failed,
  mappedRole,
  tryAgain,
  type MemberBackend,
  type Outcome,
  type Team,
} from 'waldur-site-agent/plugin';
import { worstOf } from '#internal';
import { findOutliving } from '../orders/outliving.js';
import { projectLink } from '../projects.js';
import type { Target } from '../target.js';
import { loginsOf } from './accounts.js';
import { closeEmptied, findFormerHomes, locateTeams, type Location } from './counterparts.js';
import type { Directory } from './directory.js';
import { surveyRoles } from './survey.js';
import { TeamSync, type Round } from './team-sync.js';

export function createMemberBackend(target: Target, directory: Directory): MemberBackend {
  const { settings } = target;
  return {
    needsConsent: settings.fetch_consented_users_only,
    takesUnlinked: true,
    takesEveryRole: true,
    withdrawsOnPause: settings.on_pause === 'withdraw_roles',
    roleFor: (role) => mappedRole(settings.role_mapping, role),
    loginsOf: (people) => loginsOf(target, directory, people),
    obstacle: () => directory.obstacle(),
    surveyRoles: (resources) => surveyRoles(target, directory, resources),
    closeEmptied: (served) => closeEmptied(target, served),
    findOutliving: (ended, links) => findOutliving(target, ended, links),
    async findLeftBehind(ended, served) {
      directory.namesakes.learnFrom(ended);
      const round = { target, directory, resolve: directory.resolver() };
      const found = await findFormerHomes(target, ended, served);
      return new Map(
        [...found].map(([project, homes]) => [project, (team) => syncTeam(round, team, homes)]),
      );
    },
    async beginRound(resources) {
      directory.namesakes.learnFrom(resources);
      const locate = await locateTeams(target, resources);
      const round = { target, directory, resolve: directory.resolver() };
      return async (team) => {
        directory.namesakes.learnFrom(team.resources);
        return syncTeam(round, team, await locate(team));
      };
    },
  };
}

/** Syncs each project on B that the team has a claim to, or may have left roles in. */
async function syncTeam(round: Round, team: Team, location: Location): Promise<Outcome> {
  const { ours = [], empty = [], foreign = [], outside = [], former = [], error } = location;
  const strays = [...foreign, ...empty].filter((uuid) => !outside.includes(uuid));
  const syncs = [
    ...ours.map((uuid) => new TeamSync(round, team, uuid, 'ours')),
    ...strays.map((uuid) => new TeamSync(round, team, uuid, 'stray')),
    ...former.map((uuid) => new TeamSync(round, team, uuid, 'former')),
  ];
  const reasonFor = (uuid: string) => strayReason(team, uuid, outside.includes(uuid));
  const outcomes: Outcome[] =
    team.resources.length > 0 ? foreign.map((uuid) => failed(reasonFor(uuid))) : [];
  if (error) outcomes.push(tryAgain(error));
  for (const sync of syncs) outcomes.push(await sync.run());
  if (!error && syncs.every(({ leftovers }) => leftovers))
    team.reportLeftovers?.([
      ...syncs.flatMap(({ leftovers = [] }) => leftovers),
      ...outside.map((uuid) => ({ mayBe: () => true, reason: reasonFor(uuid) })),
    ]);
  return worstOf(outcomes);
}

function strayReason({ project }: Team, uuid: string, isOutside: boolean): string {
  const place = `A resource of project ${project.uuid} is in project ${uuid} on the target Waldur`;
  return isOutside
    ? `${place}, whose members are not synced, as it is outside the target organisation. Move it back.`
    : `${place}, which loses members and gains none, as it does not carry the link. ` +
        `If its backend_id was edited, set it to ${projectLink(project)}. If the resource was moved on one side, move it on the other too.`;
}
