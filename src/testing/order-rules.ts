import assert from 'node:assert/strict';
import { changesNothing, whenAbsent, whileCutOff, type Rule } from './rule.js';
import { submit, supportFor } from './trial.js';

function repeatIsHarmless(what: 'update' | 'termination'): Rule {
  return {
    name: `a repeated ${what} is harmless`,
    needs: ['snapshot'],
    async run(trial) {
      const order = trial[what](await trial.provisioned());
      await trial.carryOut(order);
      await trial.assertChangesNothing(`Repeating the ${order.kind} order`, () =>
        trial.carryOut(order),
      );
    },
  };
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
  repeatIsHarmless('update'),
  repeatIsHarmless('termination'),
  whenAbsent('terminating what is absent succeeds', (trial, resource) =>
    trial.carryOut(trial.termination(resource)),
  ),
  whileCutOff(
    'what cannot be read is neither gone nor failed',
    (trial, resource) => submit(trial.backend, trial.termination(resource)),
    ({ status }) =>
      assert.ok(
        status === 'waiting' || status === 'try-again',
        `A termination ended as "${status}".`,
      ),
  ),
  changesNothing('A dry run', async (trial, resource) => {
    await submit(trial.dryBackend, trial.creation());
    await submit(trial.dryBackend, trial.update(resource));
    await submit(trial.dryBackend, trial.termination(resource));
  }),
];
