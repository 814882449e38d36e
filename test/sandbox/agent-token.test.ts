import { expect, it } from 'vitest';
import { createWorld } from '../../sandbox/index.js';
import { agentOf, clientOf, holderOf, liveResource } from './support.js';

function start() {
  const { source } = createWorld();
  const { state, fixtures } = source;
  const withToken = (user) =>
    clientOf(source, state.addAgentToken(user, fixtures.offering), 'Bearer');
  const manager = holderOf(source, 'OFFERING.MANAGER', fixtures.offering);
  return { source, owner: withToken(fixtures.agent), manager: withToken(manager.user) };
}

it("an owner's agent token sees its offering alone, and none of the organisation", async () => {
  const { source, owner } = start();
  const { offering } = source.fixtures;
  const other = source.state.addOffering({ customer: offering.customer, name: 'Other' });
  liveResource(source);
  liveResource(source, { offering: other, limits: {} });
  source.state.addProject({ customer: offering.customer, name: 'Own project' });
  const counts = (client) =>
    Promise.all(
      [
        'marketplace-provider-offerings',
        'marketplace-provider-resources',
        'customers',
        'projects',
      ].map(async (list) => (await client.get(`${list}/`)).body.length),
    );
  expect(await counts(agentOf(source))).toEqual([2, 2, 1, 1]);
  expect(await counts(owner)).toEqual([1, 1, 0, 0]);
  expect((await owner.get('users/me/')).body.permissions).toMatchObject([
    { role_name: 'CUSTOMER.OWNER' },
  ]);
});

it.each(['owner', 'manager'])(
  "the %s's agent token is refused what its scopes lack",
  async (who) => {
    const { source, [who]: client } = start();
    const resource = `marketplace-provider-resources/${liveResource(source).uuid}/`;
    const [provider] = (await client.get('marketplace-service-providers/')).body;
    const replies = [
      await client.post(`${resource}set_limits/`, { limits: { storage_tb: 3 } }),
      await client.post(`${resource}set_end_date/`, { end_date: '2099-01-01' }),
      await client.post(`${resource}terminate/`, {}),
      await client.get(`marketplace-service-providers/${provider.uuid}/projects/`),
    ];
    expect(replies.map(({ status }) => status)).toEqual([200, 403, 403, 403]);
  },
);

it("only a manager's agent token can finish the deletion of an offering user", async () => {
  const { source, owner, manager } = start();
  const { state, fixtures } = source;
  const user = state.addUser({ username: 'ada' });
  const account = state.addOfferingUser({ user, offering: fixtures.offering, username: 'ada01' });
  account.state = 'Deleting';
  const path = `marketplace-offering-users/${account.uuid}/set_deleted/`;
  expect([(await owner.post(path)).status, (await manager.post(path)).status]).toEqual([403, 200]);
});
