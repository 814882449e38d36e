import assert from 'node:assert/strict';
import type { Order } from '../backend/orders.js';
import { changesNothing, whileCutOff, type Rule } from './rule.js';
import { submit, supportFor, type Trial } from './trial.js';

async function assertRepeatIsHarmless(trial: Trial, order: Order): Promise<void> {
  await trial.carryOut(order);
  await trial.assertChangesNothing(`Repeating the ${order.kind} order`, () =>
    trial.carryOut(order),
  );
}

export const orderRules: Rule[] = [
  {
    name: 'preparing changes nothing',
    needs: ['snapshot'],
    run: (trial) =>
      trial.assertChangesNothing('prepare', async () => {
        const order = trial.creation();
        await trial.backend.orders?.prepare(order, supportFor(order));
        assert.equal(order.resource.backendId, '', 'Only `submit` may call `link`.');
      }),
  },
  {
    name: 'a create whose answer was lost makes no second resource',
    async run(trial) {
      const tracking = trial.backend.orders?.tracking;
      const order = trial.creation();
      assert.deepEqual(
        (await tracking?.search(order, 'anyone')) ?? [],
        [],
        'The search found an order that was never placed.',
      );
      const resourceId = await trial.carryOut(order);
      await trial.assertChangesNothing('Looking again', async () => {
        const again = tracking
          ? (await tracking.search(order, 'this agent')).map((found) => found.resourceId)
          : [await trial.carryOut(order)];
        assert.deepEqual(
          again,
          [resourceId],
          'It must lead to the resource that was made the first time.',
        );
      });
    },
  },
  {
    name: 'a repeated update is harmless',
    needs: ['snapshot'],
    run: async (trial) => assertRepeatIsHarmless(trial, trial.update(await trial.provisioned())),
  },
  {
    name: 'a repeated termination is harmless',
    needs: ['snapshot'],
    run: async (trial) =>
      assertRepeatIsHarmless(trial, trial.order({ kind: 'terminate' }, await trial.provisioned())),
  },
  {
    name: 'terminating what is absent succeeds',
    needs: ['absentId'],
    async run(trial) {
      await trial.carryOut(
        trial.order({ kind: 'terminate' }, trial.resource(trial.fixture.absentId)),
      );
    },
  },
  {
    name: 'what cannot be read is neither gone nor failed',
    needs: ['cutOff'],
    async run(trial) {
      const answer = await whileCutOff(
        trial,
        async ({ backend }, resource) =>
          (await submit(backend, trial.order({ kind: 'terminate' }, resource))).status,
      );
      assert.ok(
        !answer || answer.value === 'waiting' || answer.value === 'try-again',
        `A termination ended as "${String(answer?.value)}".`,
      );
    },
  },
  changesNothing('A dry run', async (trial, resource) => {
    await submit(trial.dryBackend, trial.creation());
    await submit(trial.dryBackend, trial.update(resource));
    await submit(trial.dryBackend, trial.order({ kind: 'terminate' }, resource));
  }),
];
