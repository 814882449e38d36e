import { dashed } from '../../sandbox/index.js';
import { recordFor } from './records.js';

/** Someone with a role in a project, made on first mention. */
export function join({ state }, project, username, role = 'PROJECT.MEMBER', profile = {}) {
  const user =
    state.findUser(username) ??
    state.addUser({ username, email: `${username.split('@')[0]}@mail.test`, ...profile });
  state.grantRole(user, role, project);
  return user;
}

export function leave({ state }, project, username) {
  for (const grant of project.grants.filter(({ user }) => user.username === username))
    state.revokeGrant(grant);
}

/** Such as `['ada@idp MEMBER']`, sorted. */
export function teamOf(project) {
  return project.grants
    .map(({ user, role }) => `${user.username} ${role.name.replace('PROJECT.', '')}`)
    .sort();
}

/** A federated resource as an agent would have left it, without running one. */
export function link(
  { a, b, settings },
  { offering = a.fixtures.offering, project = a.fixtures.project, ...details } = {},
) {
  const backend_id = `${dashed(project.customer.uuid)}_${dashed(project.uuid)}`;
  const mirror =
    b.state.projects.find((row) => row.backend_id === backend_id) ??
    b.state.addProject({ customer: b.fixtures.customer, name: project.name, backend_id });
  const limits = { cpu_hours: 1280, gpu_hours: 40, storage_tb: 2 };
  const counterpart = b.state.addResource({
    offering: b.fixtures.offering,
    project: mirror,
    name: 'Run',
    limits,
  });
  const id = dashed(counterpart.uuid);
  const resource = a.state.addResource({
    offering,
    project,
    name: 'Run',
    limits: { node_hours: 10, storage_tb: 2 },
    backend_id: id,
    backend_metadata: { waldur_b_resource_uuid: id, ...recordFor({ b, settings }) },
    ...details,
  });
  return { project, mirror, resource, counterpart };
}
