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

  async function addPerson(username, role) {
    const { uuid: user } = await federation.a.post('users/', { username, email: username });
    await federation.a.post(`projects/${federation.project.uuid}/add_user/`, { user, role });
    return user;
  }

  test("A's team has its roles on B once a resource is made", async ({ skip, annotate }) => {
    const { a, b, offering, project } = federation;
    skip(!offering.membership_sync_backend, 'The offering has no membership_sync_backend.');
    if (!isStaging) await addPerson('first@idp.example', 'PROJECT.MANAGER');
    await federation.startAgent('order_process');
    const order = await federation.carryOut(await federation.create(federation.limits(1)));
    mirror = (await b.resource((await a.resource(order.marketplace_resource_uuid)).backend_id))
      .project_uuid;

    const { code } = await (
      await federation.startAgent('membership_sync', { flags: ['--once'] })
    ).exited;
    const [onA, onB] = [await teamOf(a, project.uuid), await teamOf(b, mirror)];
    await annotate(`${onA.length} roles on A, ${onB.length} on B`);
    expect(code).toBe(0);
    if (!isStaging) expect(onB).toEqual(onA);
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
