import { Decimal } from 'decimal.js';
import { recordOf } from './records.js';

const MID_MONTH = '-10T12:00:00Z';

/** Books a total and users' shares, as the site's own accounting would. */
export function book(
  { state },
  resource,
  month,
  type,
  amount,
  users = {},
  date = Date.parse(month + MID_MONTH),
) {
  const total = state.setUsage({ resource, type, amount, date });
  for (const [username, share] of Object.entries(users)) state.setUserUsage(total, username, share);
  return total;
}

/**
 * Such as `{ '2026-06 node_hours': 3, '2026-06 node_hours ada': 1 }`. Several rows are summed, except
 * the totals of a component that is not billed by usage, of which the highest counts.
 */
export function figuresOf(resource) {
  const figures = {};
  const merge = (how, key, usage) =>
    (figures[key] = Decimal[how](figures[key] ?? 0, usage).toNumber());
  for (const { billing_period, component, usage, user_usages } of resource.usages) {
    const key = `${billing_period.slice(0, 7)} ${component.type}`;
    merge(component.billing_type === 'usage' ? 'add' : 'max', key, usage);
    for (const share of user_usages) merge('add', `${key} ${share.username}`, share.usage);
  }
  return figures;
}

export function removeShare({ state }, total, username) {
  const index = total.user_usages.findIndex((share) => share.username === username);
  state.userUsages.delete(total.user_usages.splice(index, 1)[0]);
}

export const counterpartOf = ({ b }, resource) => b.state.resources.require(resource.backend_id);

/** Seeded CPU and GPU usage stand for equally many node hours, which an older resource adds up. */
export const sharesBilled = (resource) =>
  recordOf(resource)?.mappings?.[0]?.combine_usage?.node_hours === 'largest' ? 1 : 2;

/** Books on A what the sandbox's seeded usage converts to, without going through the agent. */
export function bringInStep(sim) {
  for (const resource of sim.a.resources) {
    for (const { component, billing_period, usage, user_usages } of counterpartOf(sim, resource)
      .usages) {
      const [type, scale] =
        { gpu_hours: ['node_hours', sharesBilled(resource) / 4], storage_tb: ['storage_tb', 1] }[
          component.type
        ] ?? [];
      const users = Object.fromEntries(
        user_usages.map((share) => [share.username, share.usage * scale]),
      );
      if (type) book(sim.a, resource, billing_period.slice(0, 7), type, usage * scale, users);
    }
  }
}
