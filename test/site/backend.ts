// A backend that runs a site in memory, and uses every part of the contract that is meant for one.
import { definePlugin, done, failed, z } from '../../src/plugin.js';

/** What the backend holds, and what a test has staged. Each scene starts it afresh. */
export const site = {};

export function resetSite() {
  for (const key of Object.keys(site)) delete site[key];
  Object.assign(site, { accounts: new Map(), homes: [], supports: [], teams: [], inspections: 0 });
}

function ordersOf({ components }) {
  async function submit(order, support) {
    const { resource, kind } = order;
    const staged = await site.onSubmit?.(order, support);
    if (staged) return staged;
    const name = resource.backendId || resource.slug;
    if (kind === 'terminate') {
      site.accounts.delete(name);
      return done;
    }
    const { limits } = components.limitsToTarget(order.limits ?? resource.limits);
    if (kind === 'update') {
      if (!site.accounts.has(name)) return failed(`The account ${name} is gone.`);
      site.accounts.get(name).limits = limits;
      return done;
    }
    if (kind === 'create') await support.link(name);
    if (!site.accounts.has(name)) site.accounts.set(name, { limits, logins: [], qos: 'normal' });
    await support.addTeam?.();
    return { ...done, resourceId: name };
  }
  return {
    failsCleanly: site.failsCleanly ?? true,
    async prepare(order, support) {
      site.supports.push(support);
      return site.obstacle ?? { status: 'ready', submit: () => submit(order, support) };
    },
  };
}

const members = {
  needsConsent: false,
  needsLogins: true,
  isPerResource: true,
  roleFor: (role) => (role === site.leftOut ? undefined : role),
  beginRound: async () => async (team) => {
    site.teams.push(team);
    for (const { backendId, isRestricted } of team.resources) {
      const account = site.accounts.get(backendId);
      if (!account) continue;
      // Like a cluster, it keeps logins in lower case.
      const wanted = isRestricted
        ? []
        : team.members.flatMap(({ login }) => login?.toLowerCase() ?? []);
      const kept = [];
      for (const login of account.logins)
        if (wanted.includes(login) || !(await team.mayRevoke(login))) kept.push(login);
      account.logins = [...new Set([...kept, ...(team.mayGrant ? wanted : [])])].sort();
    }
    return done;
  },
  async makeHome(login) {
    if (login === site.badLogin) return failed('There is no such user.');
    site.homes.push(login);
    return done;
  },
};

function detailsOf({ components }) {
  return {
    async inspectResources() {
      site.inspections++;
      const seen = structuredClone(site.accounts);
      return ({ backendId, paused, limits: onA }) => {
        const account = seen.get(backendId);
        if (!account) return { trouble: `The account ${backendId} is gone.`, isMissing: true };
        const change = (changes) => async () =>
          void Object.assign(site.accounts.get(backendId), changes);
        const qos = paused ? 'paused' : 'normal';
        const { limits } = components.limitsToTarget(onA);
        const types = Object.keys(limits);
        return {
          trouble: null,
          metadata: { qos: account.qos },
          enforce: account.qos === qos ? undefined : change({ qos }),
          push: components.limitsAgree(account.limits, onA) ? undefined : change({ limits }),
          pushLowersLimits: types.some((type) => limits[type] < account.limits[type]),
        };
      };
    },
  };
}

export default definePlugin({
  settings: z.object({}),
  honours: ['unit_factor', 'preserve_unmanaged_backend_users'],
  create(context) {
    site.context ??= context;
    return { orders: ordersOf(context), members, details: detailsOf(context) };
  },
});
