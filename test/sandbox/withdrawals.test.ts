import { describe, expect, it } from 'vitest';
import { apiVersions, createWorld, type Order, type Side } from '../../sandbox/index.js';
import { holderOf, liveResource, manualClock } from './support.js';

const stateWhileOpen = {
  Create: 'Creating',
  Restore: 'Creating',
  Update: 'Updating',
  Terminate: 'Terminating',
};

/** An order, and what its customer's owner can do to it. Each gives the status and the resource's state. */
function stored(
  side: Side,
  type: Order['type'],
  state: Order['state'],
  from = stateWhileOpen[type],
) {
  const owner = holderOf(side, 'CUSTOMER.OWNER', side.fixtures.customer);
  const resource = liveResource(side, { state: from });
  const row = side.state.addOrder({ resource, type, state, created_by: owner.user });
  const path = `marketplace-orders/${row.uuid}/`;
  return {
    row,
    cancel: async () => [(await owner.post(`${path}cancel/`)).status, resource.state],
    remove: async () => [(await owner.delete(path)).status, resource.state],
  };
}

describe.each(apiVersions)('on %s, a customer', (apiVersion) => {
  const { source, target } = createWorld({ apiVersion, clock: manualClock() });

  it.each([
    ['pending-consumer', 405, 202, 204],
    ['pending-project', 409, 409, 409],
    ['pending-provider', 405, 202, 204],
    ['pending-start-date', 405, 202, 409],
    ['executing', 405, 202, 409],
    ['done', 409, 409, 409],
    ['erred', 409, 409, 409],
    ['canceled', 409, 409, 409],
    ['rejected', 409, 409, 409],
  ] as const)(
    'cancels a %s order with %i on A and %i on B, and deletes it with %i',
    async (state, onA, onB, deletion) => {
      const replies = [
        await stored(source, 'Create', state).cancel(),
        await stored(target, 'Create', state).cancel(),
        await stored(source, 'Create', state).remove(),
        await stored(target, 'Create', state).remove(),
      ];
      expect(replies.map(([status]) => status)).toEqual([onA, onB, deletion, deletion]);
    },
  );

  it.each([
    ['Create', 'Terminated'],
    ['Update', 'OK'],
    ['Terminate', 'OK'],
    ['Restore', 'OK'],
  ] as const)(
    'who cancels a %s leaves its resource %s, and who deletes it changes nothing',
    async (type, state) => {
      expect(await stored(target, type, 'pending-provider').cancel()).toEqual([202, state]);
      expect(await stored(source, type, 'pending-provider').remove()).toEqual([
        204,
        stateWhileOpen[type],
      ]);
    },
  );

  it('who cancels the termination of an erred resource leaves it OK', async () => {
    expect(await stored(target, 'Terminate', 'executing', 'Erred').cancel()).toEqual([202, 'OK']);
  });

  it('cannot cancel a change to a resource that has been terminated meanwhile', async () => {
    const { row, cancel } = stored(target, 'Update', 'pending-provider', 'Terminated');
    expect([...(await cancel()), row.state]).toEqual([500, 'Terminated', 'pending-provider']);
  });
});
