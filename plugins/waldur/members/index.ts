import { Cache, HOUR, worstOf, type MemberBackend, type Outcome } from 'waldur-site-agent/plugin';
import { findProjects } from '../projects.js';
import type { Target } from '../target.js';
import type { IdentityBridge } from './bridge.js';
import { Directory } from './directory.js';
import { Grants } from './grants.js';
import { loginsOf } from './logins.js';
import { MemberRound } from './round.js';
import { TeamSync } from './team-sync.js';

export function createMemberBackend(target: Target, bridge: IdentityBridge): MemberBackend {
  const { settings, context } = target;
  const directory = new Directory(target, bridge);
  const roles = new Map(Object.entries(settings.role_mapping));
  const obstacles = new Cache<string | undefined>(context.clock, HOUR);
  return {
    needsConsent: settings.fetch_consented_users_only,
    roleFor: (role) => roles.get(role) ?? role,
    loginsOf: (people) => loginsOf(target, directory, people),
    obstacle: () => obstacles.get('', () => directory.obstacle()),
    async beginRound(projects) {
      const counterpartsOf = await findProjects(target, projects);
      const round = new MemberRound(target, directory);
      return async (team) => {
        const counterparts = counterpartsOf(team.project);
        if (counterparts.length === 0 && team.mayGrant) {
          await target.confirmAccess();
          const reason = `No project of the target organisation carries the link to project ${team.project.uuid}.`;
          context.notices.warnOnce('Members are not synced', reason);
        }
        const outcomes: Outcome[] = [];
        for (const { uuid } of counterparts) {
          outcomes.push(await new TeamSync(team, new Grants(target, uuid), directory, round).run());
        }
        return worstOf(outcomes);
      };
    },
  };
}
