import {
  failed,
  mappedRole,
  tryAgain,
  type MemberBackend,
  type Outcome,
  type Team,
} from 'waldur-site-agent/plugin';
import { worstOf } from '#internal';
import { projectLink } from '../projects.js';
import type { Target } from '../target.js';
import { locateTeams } from './counterparts.js';
import type { Directory } from './directory.js';
import { closeEmptied, findFormerHomes, type FormerHomes } from './emptied.js';
import { Grants } from './grants.js';
import { loginsOf } from './logins.js';
import { MemberPass } from './member-pass.js';
import { sharersOfCounterpart, sharersOfStray } from './sharers.js';
import { surveyRoles } from './survey.js';
import { TeamSync } from './team-sync.js';

export function createMemberBackend(target: Target, directory: Directory): MemberBackend {
  const { settings } = target;
  const syncOf = (
    pass: MemberPass,
    team: Team,
    uuid: string,
    kind: 'ours' | 'stray' | 'former',
  ) => {
    const grants = new Grants(target, uuid);
    const sharers = () =>
      kind === 'ours' ? sharersOfCounterpart(team, grants) : sharersOfStray(target, team, grants);
    // A role in any other project could open somebody else's resources, so it only loses members.
    const mayGrant = team.mayGrant && kind === 'ours';
    const onlyOwnGrants = kind === 'former';
    const isInUse = team.mayGrant || team.resources.some(({ backendId }) => backendId !== '');
    return new TeamSync({
      team: { ...team, mayGrant },
      grants,
      directory,
      pass,
      sharers,
      onlyOwnGrants,
      onlyLoses: kind !== 'ours' || !isInUse,
    });
  };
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
    async findLeftBehind(ended, served) {
      directory.namesakes.learnFrom(ended);
      const pass = new MemberPass(target, directory);
      const syncIn = (homes: FormerHomes) => async (team: Team) => {
        if ('error' in homes) return tryAgain(homes.error);
        const syncs = homes.uuids.map((uuid) => syncOf(pass, team, uuid, 'former'));
        const outcomes: Outcome[] = [];
        for (const sync of syncs) outcomes.push(await sync.run());
        if (syncs.every(({ leftovers }) => leftovers))
          team.reportLeftovers?.(syncs.flatMap(({ leftovers = [] }) => leftovers));
        return worstOf(outcomes);
      };
      const found = await findFormerHomes(target, ended, served);
      return new Map([...found].map(([project, homes]) => [project, syncIn(homes)]));
    },
    async beginRound(resources) {
      directory.namesakes.learnFrom(resources);
      const locate = await locateTeams(target, resources);
      const pass = new MemberPass(target, directory);
      return async (team) => {
        directory.namesakes.learnFrom(team.resources);
        const {
          ours,
          empty,
          foreign,
          outside,
          former = [],
          deleted = [],
          error,
        } = await locate(team);
        for (const { uuid, end_date } of deleted)
          target.context.findings.report({
            code: 'project-deleted',
            subject: 'B has deleted a project',
            text: `Project ${uuid} on the target Waldur ${end_date ? `has expired, with the end date ${end_date}, and ` : ''}is deleted, while project ${team.project.uuid} on A still has a resource in it.`,
            cure: "Terminate the resource on A, or have B's staff recover the project.",
          });
        const syncs = [...ours, ...foreign, ...empty]
          .filter((uuid) => !outside.includes(uuid))
          .map((uuid) => syncOf(pass, team, uuid, ours.includes(uuid) ? 'ours' : 'stray'))
          .concat(former.map((uuid) => syncOf(pass, team, uuid, 'former')));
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
      };
    },
  };
}

function strayReason({ project }: Team, uuid: string, isOutside: boolean): string {
  const place = `A resource of project ${project.uuid} is in project ${uuid} on the target Waldur`;
  return isOutside
    ? `${place}, whose members are not synced, as it is outside the target organisation. Move it back.`
    : `${place}, which loses members and gains none, as it does not carry the link. ` +
        `If its backend_id was edited, set it to ${projectLink(project)}. If the resource was moved on one side, move it on the other too.`;
}
