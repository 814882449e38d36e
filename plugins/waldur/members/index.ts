import { failed, worstOf, type MemberBackend, type Outcome } from 'waldur-site-agent/plugin';
import type { Target } from '../target.js';
import type { IdentityBridge } from './bridge.js';
import { locateTeams } from './counterparts.js';
import { Directory } from './directory.js';
import { Grants } from './grants.js';
import { loginsOf } from './logins.js';
import { MemberPass } from './member-pass.js';
import { surveyRoles } from './survey.js';
import { TeamSync } from './team-sync.js';

export function createMemberBackend(target: Target, bridge: IdentityBridge): MemberBackend {
  const { settings } = target;
  const directory = new Directory(target, bridge);
  const roles = new Map(Object.entries(settings.role_mapping));
  return {
    needsConsent: settings.fetch_consented_users_only,
    takesUnlinked: true,
    roleFor: (role) => roles.get(role) ?? role,
    loginsOf: (people) => loginsOf(target, directory, people),
    obstacle: () => directory.obstacle(),
    surveyRoles: (resources) => surveyRoles(target, directory, resources),
    async beginRound(resources) {
      const locate = await locateTeams(target, resources);
      const pass = new MemberPass(target, directory);
      return async (team) => {
        const { ours, foreign } = locate(team);
        const strays = foreign.map(
          (uuid) =>
            `A resource of project ${team.project.uuid} is in project ${uuid} on the target Waldur, whose members are not synced, ` +
            'as it does not carry the link. Move the resource there, or back on A.',
        );
        const outcomes: Outcome[] = strays.map((reason) => failed(reason));
        const syncs = ours.map(
          (uuid) => new TeamSync(team, new Grants(target, uuid), directory, pass),
        );
        for (const sync of syncs) outcomes.push(await sync.run());
        if (syncs.every(({ leftovers }) => leftovers))
          team.reportLeftovers?.([
            ...syncs.flatMap(({ leftovers = [] }) => leftovers),
            ...strays.map((reason) => ({ mayBe: () => true, reason })),
          ]);
        return worstOf(outcomes);
      };
    },
  };
}
