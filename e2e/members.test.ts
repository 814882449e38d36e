import { describe, expect, test } from 'vitest';
import { until, useFederation } from './support/federation.js';
import { hex } from './support/rest.js';
import { isStaging } from './support/staging.js';

// A user cannot be unmade on both sides, so on staging the project's present team is only compared.
describe('Members', () => {
  const federation = useFederation([]);
  let mirror;

  async function teamOf(waldur, project) {
    const rows = await waldur.get(`projects/${hex(project)}/list_users/?page_size=300`);
    return rows.map(({ user_username, role_name }) => `${user_username} ${role_name}`);
  }

  /** A person as the config matches them, with their role. */
  function entry({ username, email }, role) {
    const { user_resolve_method, identity_bridge_source, user_match_field } =
      federation.offering.backend_settings;
    const usesBridge = user_resolve_method === 'identity_bridge' && identity_bridge_source;
    const byEmail = user_match_field === 'email' && !usesBridge && email;
    return `${byEmail ? email.toLowerCase() : username} ${role}`;
  }

  async function openAccounts() {
    const { agentOnA, offering, project } = federation;
    const path = `marketplace-provider-offerings/${hex(offering.waldur_offering_uuid)}`;
    const lists = ['list_project_service_accounts', 'list_course_accounts'].map((list) =>
      agentOnA.get(`${path}/${list}/?page_size=300`),
    );
    return (await Promise.all(lists))
      .flat()
      .filter((row) => row.project_uuid === project.uuid && row.state === 'OK' && row.username);
  }

  async function wantedOnB(resource) {
    const mapped = (role) => federation.offering.backend_settings.role_mapping[role] ?? role;
    const team = await federation.a.get(`marketplace-resources/${resource.uuid}/team/`);
    return [
      ...team.map((member) => entry(member, mapped(member.role))),
      ...(await openAccounts()).map(({ username }) => `${username} ${mapped('PROJECT.ADMIN')}`),
    ].sort();
  }

  /** The agent's own user keeps whatever role it has. */
  async function foundOnB() {
    const { agentOnB } = federation;
    const { uuid: own } = await agentOnB.get('users/me/');
    const accounts = (await openAccounts()).map(({ username }) => username);
    const rows = await agentOnB.get(`projects/${hex(mirror)}/list_users/?page_size=300`);
    return rows
      .filter(({ user_uuid }) => user_uuid !== own)
      .map(({ user_username: username, user_email, role_name }) =>
        entry({ username, email: !accounts.includes(username) && user_email }, role_name),
      )
      .sort();
  }

  async function addPerson(username, role) {
    const { uuid: user } = await federation.a.post('users/', { username, email: username });
    await federation.a.post(`projects/${federation.project.uuid}/add_user/`, { user, role });
    return user;
  }

  test("A's team has its roles on B once a resource is made", async ({ skip, annotate }) => {
    const { a, offering, project } = federation;
    skip(!offering.membership_sync_backend, 'The offering has no membership_sync_backend.');
    if (!isStaging) await addPerson('first@idp.example', 'PROJECT.MANAGER');
    skip(
      (await teamOf(a, project.uuid)).length === 0,
      'The project on A has no members to compare.',
    );
    skip(offering.backend_settings.fetch_consented_users_only, 'Only a part of the team is sent.');
    await federation.startAgent('order_process');
    const order = await federation.carryOut(await federation.create(federation.limits(1)));
    const resource = await a.resource(order.marketplace_resource_uuid);
    mirror = (await federation.agentOnB.resource(resource.backend_id)).project_uuid;

    const { code } = await (
      await federation.startAgent('membership_sync', { flags: ['--once'] })
    ).exited;
    expect(code).toBe(0);
    const [wanted, found] = [await wantedOnB(resource), await foundOnB()];
    await annotate(`${wanted.length} roles on A, ${found.length} on B`);
    expect(found).toEqual(wanted);
  });

  test('A role that is granted and revoked on A follows by event', async ({ skip }) => {
    skip(isStaging, 'It would leave a user behind.');
    const { a, b, project } = federation;
    const agent = await federation.startAgent('all', { offering: { stomp_enabled: true } });
    await until(() =>
      agent.logs.some(({ event, side }) => event === 'Event link is live' && side === 'source'),
    );
    const role = 'PROJECT.MEMBER';
    const user = await addPerson('second@idp.example', role);
    await until(async () => (await teamOf(b, mirror)).includes(`second@idp.example ${role}`));
    await a.post(`projects/${project.uuid}/delete_user/`, { user, role });
    await expect.poll(() => teamOf(b, mirror)).toEqual(['first@idp.example PROJECT.MANAGER']);
  });
});
