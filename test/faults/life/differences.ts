// Where the two sides disagree. A difference is `lasting` if only a person can end it.
import { teamOf } from '../../support/members.js';
import { dashed, hasEnded } from '../../support/simulation.js';
import { figuresOf } from '../../support/usage.js';
import {
  addDays,
  counterpartOf,
  isLive,
  isStuck,
  lastDayOf,
  nodeHoursOnB,
  pairsOf,
} from './site.js';

/** `about` holds the UUIDs of which a finding must name one. */
const difference = (text, isLasting, ...about) => ({
  text,
  isLasting,
  about: about.map(({ uuid }) => uuid),
});

export function differencesOf(sim, events) {
  const pairs = pairsOf(sim);
  const unmade = sim.a.resources.filter((each) => !pairs.some(({ resource }) => resource === each));
  return [
    ...sim.a.orders.flatMap((order) => ofOrder(sim, order)),
    ...unmade.flatMap((resource) => ofUnmade(sim, resource)),
    ...pairs.flatMap((pair) => [
      ...ofUsage(pair, events.used.get(pair.resource)),
      ...ofResource(sim, pair),
      ...(isLive(pair.resource) ? ofProject(sim, pair) : []),
    ]),
  ];
}

function ofOrder(sim, order) {
  if (hasEnded(order)) return [];
  const counterpart = counterpartOf(sim, order.resource);
  const isOver = (lastDayOf(order.resource.project) ?? '9999') <= sim.a.state.today();
  // B is found to refuse an update only once the order has been claimed and tried.
  const isRefused =
    order.type === 'Update' &&
    order.state === 'executing' &&
    (counterpart?.state === 'Erred' || isOver);
  const isBlocked =
    missedItsProject(sim, order) ||
    (counterpart !== undefined && order.backend_id === '' && (isStuck(counterpart) || isRefused));
  return [difference(`${order.type} order ${order.uuid} is ${order.state}`, isBlocked, order)];
}

/** The project ended on both sides at midnight, between the order and its placing. */
function missedItsProject({ a, b }, { type, state, backend_id, resource: { project } }) {
  const mirror = b.state.projects.find((each) => each.backend_id.endsWith(dashed(project.uuid)));
  const isOver = (row) => (lastDayOf(row) ?? '9999') <= a.state.today();
  const isUnplaced = type === 'Create' && state === 'executing' && backend_id === '';
  return isUnplaced && mirror !== undefined && isOver(project) && isOver(mirror);
}

function ofUnmade(sim, resource) {
  const counterpart = counterpartOf(sim, resource);
  const text = `Resource ${resource.uuid} was never made, and is ${resource.state}`;
  // An order that is open is a difference of its own.
  if (!resource.orders.every(hasEnded)) return [];
  if (isLive(resource)) return [difference(text, isStuck(resource), resource)];
  if (!counterpart || !isLive(counterpart)) return [];
  return [difference(`${text}, but B has it`, isStuck(counterpart), counterpart)];
}

function ofUsage({ resource }, used = {}) {
  const figures = figuresOf(resource);
  return Object.entries(used).flatMap(([month, hours]) => {
    const shown = [figures[`${month} node_hours`], figures[`${month} node_hours ada`]];
    const text = `Resource ${resource.uuid} shows ${shown.join(' and ')} of ${hours} hours in ${month}`;
    return shown.every((figure) => figure === hours) ? [] : difference(text, false, resource);
  });
}

function ofResource(sim, pair) {
  const { resource, counterpart } = pair;
  const differ = (text, isLasting) => [
    difference(`Resource ${resource.uuid} ${text}`, isLasting, resource, counterpart),
  ];
  const states = `is ${resource.state}, and B's is ${counterpart.state}`;
  if (resource.backend_id !== dashed(counterpart.uuid)) return differ('has a wrong link', false);
  if (!isLive(resource)) return isLive(counterpart) ? differ(states, false) : [];
  // An order that is open is a difference of its own.
  if (!resource.orders.every(hasEnded)) return [];

  const isEarlier = counterpart.end_date && counterpart.end_date < (resource.end_date ?? '9999');
  const isStaffs = counterpart.end_date_requested_by === sim.b.fixtures.staff;
  const dates =
    isEarlier && isLive(counterpart)
      ? differ(`ends on ${resource.end_date}, and B's on ${counterpart.end_date}`, isStaffs)
      : [];
  if (isStuck(resource) || isStuck(counterpart)) return [...differ(states, true), ...dates];
  if (counterpart.state !== 'OK' || resource.state !== 'OK') {
    const isShown =
      resource.state === 'Erred' && ['Erred', 'Terminated'].includes(counterpart.state);
    return [...differ(states, isShown), ...dates];
  }
  const hours = nodeHoursOnB(pair);
  return [
    ...dates,
    ...(hours === resource.limits.node_hours ? [] : differ('has other limits on B', !hours)),
    ...(resource.paused ? differ('is paused only on A', true) : []),
  ];
}

function ofProject(sim, { resource: { project }, counterpart }) {
  const mirror = counterpart.project;
  if (mirror.is_removed || project.is_removed) return [];
  const differ = (text) => [difference(`Project ${project.uuid} ${text}`, false, project)];
  const { role_mapping = {} } = sim.settings;
  const role = role_mapping['PROJECT.MEMBER']?.replace('PROJECT.', '') ?? 'MEMBER';
  const team = teamOf(project).map((line) => line.replace('MEMBER', role));
  // Where A hides the grace period, B's date is only kept some days ahead.
  const soon = addDays(sim.a.state.today(), 14);
  const earliest = [lastDayOf(project) ?? '9999', project.end_date ? soon : '9999'].sort()[0];
  return [
    ...(team.join() === teamOf(mirror).join() ? [] : differ('has another team on B')),
    ...(mirror.backend_id.startsWith(dashed(project.customer.uuid))
      ? []
      : differ('has an old link')),
    ...(mirror.end_date && mirror.end_date < earliest && earliest > sim.a.state.today()
      ? differ(`ends on ${lastDayOf(project)}, and B's on ${mirror.end_date}`)
      : []),
  ];
}
