// What the events and the invariants both need to know of a simulated federation.
import { hasEnded } from '../../support/simulation.js';
import { markerOf } from '../invariants.js';

export const DAY_MS = 24 * 3_600_000;
export const addDays = (day, count) =>
  new Date(Date.parse(day) + count * DAY_MS).toISOString().slice(0, 10);

export const isLive = ({ state }) => state !== 'Terminated';
export const hasOpenOrder = ({ orders }) => !orders.every(hasEnded);

/** Its order was deleted, so nothing will ever change its state. */
export const isStuck = (resource) =>
  ['Creating', 'Updating', 'Terminating'].includes(resource.state) && !hasOpenOrder(resource);

/** By B's marker, and so without trusting any link. */
export const counterpartOf = ({ b }, { uuid }) =>
  b.resources.find(({ attributes }) => attributes.federation_source_resource === uuid);

/** The resources on A that B has made, each with its counterpart and the factors it was made with. */
export function pairsOf(sim) {
  return sim.a.resources.flatMap((resource) => {
    const counterpart = counterpartOf(sim, resource);
    const creation = counterpart?.orders.find(
      (order) => order.type === 'Create' && markerOf(order),
    );
    if (creation?.state !== 'done') return [];
    const scale = creation.limits.cpu_hours / 128 / resource.orders[0].limits.node_hours;
    return { resource, counterpart, scale };
  });
}

/** B's limit in node hours, or undefined if its two shares disagree. */
export function nodeHoursOnB({ counterpart: { limits }, scale }) {
  const hours = limits.cpu_hours / (128 * scale);
  return limits.gpu_hours === hours * 4 * scale ? hours : undefined;
}

/** The day on which a project really ends. */
export function lastDayOf({ end_date, grace_period_days, customer }) {
  return end_date && addDays(end_date, grace_period_days ?? customer.grace_period_days ?? 0);
}

export const hasExpired = ({ end_date, project }, today) =>
  [end_date, lastDayOf(project)].some((day) => day && day <= today);
