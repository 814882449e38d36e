import { dashed } from '../../sandbox/index.js';
import { teamOf } from '../support/members.js';
import { figuresOf } from '../support/usage.js';

const pick = (row, fields) => Object.fromEntries(fields.split(' ').map((key) => [key, row[key]]));

/** Every row that an agent can affect, with a name that is the same in every run. */
function* rowsOf({ state }) {
  for (const project of state.projects.all()) {
    const fields = 'backend_id description end_date oecd_fos_2007_code is_industry';
    yield [project, `project ${project.name}`, { ...pick(project, fields), team: teamOf(project) }];
  }
  for (const resource of state.resources.all()) {
    const fields =
      'state limits attributes backend_id effective_id backend_metadata end_date error_message';
    const facts = { ...pick(resource, fields), plan: resource.plan?.name };
    yield [resource, `resource ${resource.name}`, { ...facts, usage: figuresOf(resource) }];
  }
  for (const order of state.orders.all()) {
    const fields = 'state limits attributes backend_id request_comment error_message';
    yield [order, `${order.type} ${order.resource.name}`, pick(order, fields)];
  }
  for (const user of state.users.all())
    yield [user, `user ${user.username}`, pick(user, 'first_name last_name email is_active')];
  for (const account of state.offeringUsers.all())
    yield [account, `account ${account.user.username}`, pick(account, 'state username')];
  for (const share of state.userUsages.all()) {
    const { billing_period, component } = share.component_usage;
    const name = `share ${billing_period.slice(0, 7)} ${component.type} ${share.username}`;
    yield [share, name, { user: share.user?.user.username }];
  }
  for (const customer of state.customers.all()) yield [customer, `customer ${customer.name}`, {}];
}

function flatten(value, name) {
  if (!value || typeof value !== 'object' || Array.isArray(value)) return [[name, value]];
  return Object.entries(value).flatMap(([key, inner]) => flatten(inner, `${name}/${key}`));
}

/**
 * Both sides as one flat record, such as `{ 'A Create Kept/backend_id': '<B Create Kept>' }`.
 * UUIDs become names, with their spelling kept apart, since links are matched as text.
 */
export function snapshot({ a, b }) {
  const rows = Object.entries({ A: a, B: b }).flatMap(([side, site]) =>
    [...rowsOf(site)].map(([{ uuid }, name, facts]) => ({ uuid, name: `${side} ${name}`, facts })),
  );
  const record = {};
  for (const { name, facts } of rows) {
    record[`${name}/count`] = (record[`${name}/count`] ?? 0) + 1;
    Object.assign(record, Object.fromEntries(flatten(facts, name)));
  }
  // Whether a month has been settled depends on the day on which this runs.
  let text = JSON.stringify(record, (key, value) =>
    key.endsWith('/unsettled') ? undefined : value,
  );
  for (const { uuid, name } of rows)
    text = text.replaceAll(dashed(uuid), `<${name}>`).replaceAll(uuid, `<${name} in hex>`);
  return JSON.parse(text);
}

/** Such as `{ 'A resource Kept/state': ['OK', 'Erred'] }`. */
export function differences(left, right) {
  const pairs = Object.keys({ ...left, ...right }).map((key) => [key, [left[key], right[key]]]);
  return Object.fromEntries(
    pairs.filter(([, [one, other]]) => JSON.stringify(one) !== JSON.stringify(other)),
  );
}
