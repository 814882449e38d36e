// A backend that runs a site in memory, and uses every part of the contract that is meant for one.
import {
  definePlugin,
  done,
  failed,
  isWithheld,
  ofProject,
  ofResource,
  z,
} from '../../src/plugin.js';

/** What the backend holds, and what a test has staged. Each scene starts it afresh. */
export const site = {};

export function resetSite() {
  for (const key of Object.keys(site)) delete site[key];
  Object.assign(site, { accounts: new Map(), homes: [], supports: [], teams: [], inspections: 0 });
}

/** Calls `perform` through the gate. */
const change = (gate, description, perform) =>
  gate.apply(
    { side: 'backend', from: null, to: null, reason: 'A calls for it.', ...description },
    async () => perform(),
  );

function ordersOf({ components, gate }) {
  async function submit(order, support) {
    const { resource, kind } = order;
    const staged = await site.onSubmit?.(order, support);
    if (staged) return staged;
    const name = resource.backendId || resource.slug;
    const write = (action, perform) =>
      change(gate, { kind: 'order', action, subject: ofResource(resource) }, () => {
        perform();
        return done;
      });
    if (kind === 'terminate') return write('Removing an account', () => site.accounts.delete(name));
    const { limits } = components.limitsToTarget(order.limits ?? resource.limits);
    if (kind === 'update') {
      if (!site.accounts.has(name)) return failed(`The account ${name} is gone.`);
      return write('Updating an account', () => (site.accounts.get(name).limits = limits));
    }
    if (kind === 'create') await support.link(name);
    const made = await write('Making an account', () => {
      if (!site.accounts.has(name)) site.accounts.set(name, { limits, logins: [], qos: 'normal' });
    });
    await support.addTeam?.();
    return isWithheld(made) ? made : { ...done, resourceId: name };
  }
  return {
    failsCleanly: site.failsCleanly ?? true,
    async prepare(order, support) {
      site.supports.push(support);
      return site.obstacle ?? { status: 'ready', submit: () => submit(order, support) };
    },
  };
}

const membersOf = ({ gate }) => ({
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
      const [from, to] = [
        account.logins,
        [...new Set([...kept, ...(team.mayGrant ? wanted : [])])].sort(),
      ];
      if (String(from) === String(to)) continue;
      const about = { kind: 'role', action: 'Setting logins', subject: ofProject(team.project) };
      await change(gate, { ...about, from, to }, () => (account.logins = to));
    }
    return done;
  },
  async makeHome(login) {
    if (login === site.badLogin) return failed('There is no such user.');
    const subject = { kind: 'person', uuid: '', name: login };
    return change(gate, { kind: 'account', action: 'Making a home', subject }, () => {
      site.homes.push(login);
      return done;
    });
  },
});

function detailsOf({ components, gate }) {
  return {
    async inspectResources() {
      site.inspections++;
      const seen = structuredClone(site.accounts);
      return (resource) => {
        const { backendId, paused, limits: onA } = resource;
        const account = seen.get(backendId);
        if (!account) return { trouble: `The account ${backendId} is gone.`, isMissing: true };
        const set = (kind, action, to, risk) => async () =>
          void (await change(gate, { kind, action, subject: ofResource(resource), to, risk }, () =>
            Object.assign(site.accounts.get(backendId), to),
          ));
        const qos = paused ? 'paused' : 'normal';
        const { limits } = components.limitsToTarget(onA);
        const isLower = Object.keys(limits).some((type) => limits[type] < account.limits[type]);
        const push = set(
          'limits',
          'Setting limits',
          { limits },
          isLower ? 'lower-limits' : undefined,
        );
        return {
          trouble: null,
          metadata: { qos: account.qos },
          enforce: account.qos === qos ? undefined : set('state', 'Setting a QoS', { qos }),
          push: components.limitsAgree(account.limits, onA) ? undefined : push,
          pushLowersLimits: isLower,
        };
      };
    },
  };
}

export default definePlugin({
  settings: z.object({}),
  usesGate: true,
  honours: ['unit_factor', 'preserve_unmanaged_backend_users'],
  create(context) {
    site.context ??= context;
    return { orders: ordersOf(context), members: membersOf(context), details: detailsOf(context) };
  },
});
