import { type Fixtures, IDENTITY_SOURCE, nodeHourFactors } from './fixtures.js';
import { offeringUserOf } from './model/offering-users.js';
import type { State } from './model/state.js';
import type { Limits, Project, Resource } from './model/rows.js';
import { dashed } from './model/table.js';
import { addMonths, DAY } from './model/time.js';

export interface SeedOptions {
  /** Resources that are already federated, each with two months of usage on B. */
  resources?: number;
  /** Projects to spread them over; by default one for every four resources. */
  projects?: number;
  /** People in each project, on both sides; by default five. */
  members?: number;
}

interface Side {
  state: State;
  fixtures: Fixtures;
}

const numbered = (prefix: string, index: number) => prefix + String(index + 1).padStart(5, '0');

function addMember({ state, fixtures }: Side, project: Project, index: number, isMirror: boolean) {
  const name = numbered('user', index);
  const user = state.addUser({
    username: `${name}@sandbox.example`,
    email: `${name}@mail.example`,
    first_name: 'User',
    last_name: String(index + 1),
    active_isds: isMirror ? [IDENTITY_SOURCE] : [],
  });
  state.addOfferingUser({ offering: fixtures.offering, user, username: numbered('u', index) });
  state.grantRole(user, project.grants.length === 0 ? 'PROJECT.ADMIN' : 'PROJECT.MEMBER', project);
}

function addProjectPair(source: Side, target: Side, index: number, members: number) {
  const name = numbered('Project ', index);
  const original = source.state.addProject({ customer: source.fixtures.customer, name });
  const backend_id = `${dashed(original.customer.uuid)}_${dashed(original.uuid)}`;
  const mirror = target.state.addProject({ customer: target.fixtures.customer, name, backend_id });
  for (let member = index * members; member < (index + 1) * members; member++) {
    addMember(source, original, member, false);
    addMember(target, mirror, member, true);
  }
  return { original, mirror };
}

/** A resource with the finished order that made it, older than any of its usage. */
function addOrdered({ state, fixtures }: Side, project: Project, name: string, amounts: Limits) {
  const { offering, staff } = fixtures;
  const isLimit = (type: string) =>
    offering.components.some((each) => each.type === type && each.billing_type === 'limit');
  const limits = Object.fromEntries(Object.entries(amounts).filter(([type]) => isLimit(type)));
  const created = state.now() - 70 * DAY;
  const resource = state.addResource({ offering, project, name, limits, created });
  const order = state.addOrder({
    resource,
    type: 'Create',
    state: 'done',
    limits: { ...limits },
    attributes: { name },
    created_by: staff,
    created,
    modified: created,
    completed_at: created,
  });
  return { resource, order };
}

/** Whole node hours for each user, so that every figure converts back without rounding. */
function addUsage(state: State, resource: Resource, date: number, variation: number): void {
  const logins = resource.project.grants.map(({ user }) => offeringUserOf(user, resource.offering));
  const shareOf = (member: number) => 1 + ((variation + member) % 5);
  const shares = Math.max(
    1,
    logins.reduce((sum, _, member) => sum + shareOf(member), 0),
  );
  for (const [type, unit] of Object.entries({ ...nodeHourFactors, storage_tb: 0.25 })) {
    const total = state.setUsage({ resource, type, amount: shares * unit, date, wasOnTime: true });
    logins.forEach((login, member) => {
      if (login) state.setUserUsage(total, login.username, shareOf(member) * unit, login);
    });
  }
}

/** Fills both sides as an agent would have left them, except that A has no usage yet. */
export function seedFederation(source: Side, target: Side, options: SeedOptions): void {
  const { resources = 0, members = 5 } = options;
  const projects = Math.max(options.projects ?? Math.ceil(resources / 4), Math.min(resources, 1));
  const pairs = Array.from({ length: projects }, (_, index) =>
    addProjectPair(source, target, index, members),
  );
  const now = target.state.now();
  const midLastMonth = Date.parse(addMonths(target.state.billingPeriodOf(now), -1)) + 14 * DAY;

  for (let index = 0; index < resources; index++) {
    const pair = pairs[index % projects];
    if (!pair) continue;
    const name = numbered('Allocation ', index);
    const [node_hours, storage_tb] = [1000, 10];
    const original = addOrdered(source, pair.original, name, { node_hours, storage_tb });
    const mirror = addOrdered(target, pair.mirror, name, {
      cpu_hours: node_hours * nodeHourFactors.cpu_hours,
      gpu_hours: node_hours * nodeHourFactors.gpu_hours,
      storage_tb,
    });
    original.order.backend_id = dashed(mirror.order.uuid);
    original.resource.backend_id = dashed(mirror.resource.uuid);
    original.resource.backend_metadata = { waldur_b_resource_uuid: original.resource.backend_id };
    addUsage(target.state, mirror.resource, midLastMonth, index);
    addUsage(target.state, mirror.resource, now, index + 2);
  }
}
