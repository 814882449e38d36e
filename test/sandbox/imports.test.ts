import { expect, it } from 'vitest';
import { createWorld } from '../../sandbox/index.js';
import { clientOf, holderOf } from './support.js';

function setUp() {
  const side = createWorld().source;
  const { offering, provider, customer, project, plan } = side.fixtures;
  return {
    staff: clientOf(side),
    owner: holderOf(side, 'CUSTOMER.OWNER', provider),
    manager: holderOf(side, 'OFFERING.MANAGER', offering),
    consumer: holderOf(side, 'CUSTOMER.OWNER', customer),
    plan: { plan: plan.uuid },
    fields: { name: 'Old', backend_id: 'old', offering: offering.uuid, project: project.uuid },
  };
}

it('lets only staff ask, and only the provider answer, in the order of the states', async () => {
  const { staff, owner, manager, consumer, fields } = setUp();
  expect((await owner.post('backend-resource-requests/', fields)).status).toBe(403);
  const { body } = await staff.post('backend-resource-requests/', fields);
  const act = async (client, action) =>
    (await client.post(`backend-resource-requests/${body.uuid}/${action}/`)).status;
  expect([
    await act(consumer, 'start_processing'),
    await act(manager, 'set_done'),
    await act(manager, 'start_processing'),
    await act(owner, 'start_processing'),
    await act(owner, 'set_done'),
  ]).toEqual([403, 409, 200, 409, 200]);
});

it('stores a candidate twice, and lets only staff import it, once and with a plan', async () => {
  const { staff, owner, manager, consumer, fields, plan } = setUp();
  expect((await consumer.post('backend-resources/', fields)).status).toBe(403);
  const first = await owner.post('backend-resources/', fields);
  const second = await manager.post('backend-resources/', fields);
  const take = async (client, { body }, payload) =>
    (await client.post(`backend-resources/${body.uuid}/import_resource/`, payload)).status;
  expect([
    await take(owner, first, plan),
    await take(staff, first, {}),
    await take(staff, first, plan),
    await take(staff, first, plan),
    await take(staff, second, plan),
  ]).toEqual([403, 400, 201, 404, 400]);
});
