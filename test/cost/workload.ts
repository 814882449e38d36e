/** What the cost tests and the benchmark do to a seeded sandbox, and how they check the outcome. */
import { isDeepStrictEqual } from 'node:util';
import { dashed } from '../../sandbox/index.js';
import { DAY } from '../../sandbox/model/time.js';
import { join, leave, teamOf } from '../support/members.js';
import { recordFor } from '../support/records.js';
import { counterpartOf, figuresOf, sharesBilled } from '../support/usage.js';

/** What the seed gives a user for each node hour, so that every figure converts without rounding. */
const UNITS = { cpu_hours: 128, gpu_hours: 4, storage_tb: 0.25 };

const everyTenth = (items) => items.filter((_, index) => index % 10 === 0);
const liveResources = ({ a }) => a.resources.filter(({ state }) => state !== 'Terminated');

/** Every user of a tenth of the resources uses more on B. Returns how many figures A must change. */
export function useMore(sides, { onlyThisMonth = false } = {}) {
  const { state } = sides.b;
  const isOpen = (total) => total.billing_period === state.billingPeriodOf(state.now());
  let figures = 0;
  for (const resource of everyTenth(liveResources(sides))) {
    const counterpart = counterpartOf(sides, resource);
    for (const total of counterpart.usages.filter((each) => !onlyThisMonth || isOpen(each))) {
      const { type } = total.component;
      const amount = Number(total.usage) + UNITS[type] * total.user_usages.length;
      const date = isOpen(total) ? state.now() : total.date;
      state.setUsage({ resource: counterpart, type, amount, date });
      for (const { username, usage } of total.user_usages)
        state.setUserUsage(total, username, Number(usage) + UNITS[type]);
      // CPU and GPU hours make one figure on A.
      if (type !== 'cpu_hours') figures += 1 + total.user_usages.length;
    }
    // A usage report counts as a change of its resource.
    state.update(counterpart, {});
  }
  return figures;
}

/** A tenth of the members on A become managers. Returns how many grants and revocations B needs. */
export function changeRoles({ a }) {
  const grants = everyTenth(a.state.projects.all().flatMap((project) => project.grants));
  for (const { scope, user } of grants) {
    leave(a, scope, user.username);
    join(a, scope, user.username, 'PROJECT.MANAGER');
  }
  // A revocation, a grant for an hour, and its extension.
  return 3 * grants.length;
}

/**
 * Adds what years of use leave behind: projects that were deleted on A, whose empty mirrors remain
 * on B, and resources that were terminated long ago, in those projects and in the live ones.
 */
export function addHistory(sides, { deletedProjects, terminatedResources }) {
  const { a, b } = sides;
  const longAgo = { created: a.state.now() - 400 * DAY, modified: a.state.now() - 200 * DAY };
  const pairs = [
    ...new Map(a.resources.map((each) => [each.project, counterpartOf(sides, each).project])),
  ];
  const deleted = Array.from({ length: deletedProjects }, (_, index) => {
    const name = `Past project ${index}`;
    const project = a.state.addProject({ customer: a.fixtures.customer, name, ...longAgo });
    const backend_id = `${dashed(project.customer.uuid)}_${dashed(project.uuid)}`;
    const { customer } = b.fixtures;
    pairs.unshift([project, b.state.addProject({ customer, name, backend_id, ...longAgo })]);
    return project;
  });
  for (let index = 0; index < terminatedResources; index++) {
    const [project, mirror] = pairs[index % pairs.length];
    const add = ({ state, fixtures: { offering } }, fields) => {
      const past = { offering, name: `Past allocation ${index}`, state: 'Terminated', ...longAgo };
      return state.addResource({ ...past, ...fields }, { isActivated: false });
    };
    const backend_id = dashed(add(b, { project: mirror }).uuid);
    const backend_metadata = { waldur_b_resource_uuid: backend_id, ...recordFor(sides) };
    add(a, { project, backend_id, backend_metadata });
  }
  for (const project of deleted) project.is_removed = true;
}

export function hasSameUsage(sides) {
  const convert = (shares, [key, amount]) => {
    if (key.includes('cpu_hours')) return [];
    const inNodeHours = [
      key.replace('gpu_hours', 'node_hours'),
      (shares * amount) / UNITS.gpu_hours,
    ];
    return [key.includes('gpu_hours') ? inNodeHours : [key, amount]];
  };
  return liveResources(sides).every((resource) => {
    const onB = Object.entries(figuresOf(counterpartOf(sides, resource)));
    const converted = onB.flatMap((figure) => convert(sharesBilled(resource), figure));
    return isDeepStrictEqual(figuresOf(resource), Object.fromEntries(converted));
  });
}

export const hasSameTeams = (sides) =>
  liveResources(sides).every((resource) =>
    isDeepStrictEqual(teamOf(resource.project), teamOf(counterpartOf(sides, resource).project)),
  );
