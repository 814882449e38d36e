import { join, leave } from '../support/members.js';
import { serveSandbox } from '../support/served.js';
import { book, counterpartOf } from '../support/usage.js';
import { snapshot } from './snapshot.js';

const now = new Date();
const monthsFromNow = (count) =>
  new Date(Date.UTC(now.getUTCFullYear(), now.getUTCMonth() + count)).toISOString().slice(0, 10);

export const [LAST_MONTH, THIS_MONTH] = [-1, 0].map((count) => monthsFromNow(count).slice(0, 7));
export const [PROJECT_END, RESOURCE_END] = [24, 12].map(monthsFromNow);

/** B's provider approves whatever waits. */
export async function approveAll(b) {
  const waiting = b.orders.filter(({ state }) => state === 'pending-provider');
  for (const order of waiting) await b.act(order, 'approve_by_provider');
}

/** A site's life with one agent, on a fresh sandbox. Returns a snapshot after each chapter. */
export async function playScenario(makeAgent) {
  const sandbox = await serveSandbox({ approve: 'manual' });
  sandbox.offering.username_management_backend = 'waldur-identity-bridge';
  sandbox.offering.username_reconciliation_enabled = true;
  sandbox.settings.role_mapping = { 'PROJECT.ADMIN': 'PROJECT.MANAGER' };
  const agent = makeAgent(sandbox);
  const { project } = sandbox.a.fixtures;
  const named = (name) => sandbox.a.resources.find((resource) => resource.name === name);

  const snapshots = {};
  for (const chapter of [create, change, members, details, usage, fallInUsage]) {
    await chapter({ ...sandbox, agent, project, named });
    snapshots[chapter.name] = snapshot(sandbox);
  }
  return { sandbox, agent, snapshots };
}

async function create({ a, b, agent, project }) {
  project.description = 'Ice sheets';
  join(a, project, 'ada@idp', 'PROJECT.ADMIN', { first_name: 'Ada' });
  join(a, project, 'bob@idp');
  join(a, project, 'cyd@idp');
  await a.order({ name: 'Kept' });
  await a.order({ name: 'Ended' });
  await a.order({ name: 'Rejected' });
  await agent.pass('order_process');

  const unwanted = b.orders.find(({ resource }) => resource.name === 'Rejected');
  await b.act(unwanted, 'reject_by_provider', { provider_rejection_comment: 'No capacity' });
  await approveAll(b);
  await agent.pass('order_process');
}

async function change({ a, b, agent, named }) {
  await a.change(named('Kept'), 'update_limits', { limits: { node_hours: 25, storage_tb: 3 } });
  await a.change(named('Ended'), 'terminate');
  await agent.pass('order_process');
  await approveAll(b);
  await agent.pass('order_process');
}

async function members({ a, b, agent, project }) {
  await agent.pass('membership_sync');
  leave(a, project, 'bob@idp');
  leave(a, project, 'cyd@idp');
  join(a, project, 'cyd@idp', 'PROJECT.MANAGER');
  join(a, project, 'dan@idp');
  const account = b.state.offeringUsers.find(({ user }) => user.username === 'ada@idp');
  await b.staff('PATCH', `marketplace-offering-users/${account.uuid}/`, { username: 'ada01' });
  await agent.pass('membership_sync');
}

async function details({ a, b, agent, project, named }) {
  const counterpart = counterpartOf({ b }, named('Kept'));
  Object.assign(project, { description: 'Glaciers', oecd_fos_2007_code: '1.5', is_industry: true });
  a.state.setEndDate(project, PROJECT_END);
  b.state.setEndDate(counterpart, RESOURCE_END);
  counterpart.backend_id = 'hpc_42';
  await agent.pass('membership_sync');
}

async function usage({ b, agent, named }) {
  const counterpart = counterpartOf({ b }, named('Kept'));
  book(b, counterpart, LAST_MONTH, 'cpu_hours', 1000, { ada01: 600, guest: 400 });
  book(b, counterpart, THIS_MONTH, 'cpu_hours', 256, { ada01: 256 }, Date.now());
  book(b, counterpart, THIS_MONTH, 'gpu_hours', 6, { ada01: 6 }, Date.now());
  book(b, counterpart, THIS_MONTH, 'storage_tb', 1.5, {}, Date.now());
  await agent.pass('report');
}

async function fallInUsage({ b, agent, named }) {
  const counterpart = counterpartOf({ b }, named('Kept'));
  book(b, counterpart, THIS_MONTH, 'cpu_hours', 512, {}, Date.now());
  book(b, counterpart, THIS_MONTH, 'storage_tb', 1, {}, Date.now());
  await agent.pass('report');
}
