import assert from 'node:assert/strict';
import type { Resource } from '../backend/model.js';
import type { Order } from '../backend/orders.js';
import { memberOf, syncTeam } from './reading-rules.js';
import { supportFor, unlessThrown, type Rule, type Trial } from './trial.js';

async function assertRepeatIsHarmless(trial: Trial, order: Order): Promise<void> {
  await trial.carryOut(order);
  await trial.assertChangesNothing(`Repeating the ${order.kind} order`, () =>
    trial.carryOut(order),
  );
}

export const orderRules: Rule[] = [
  {
    capability: 'orders',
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
    capability: 'orders',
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
    capability: 'orders',
    name: 'a repeated update is harmless',
    needs: ['snapshot'],
    async run(trial) {
      const change = { kind: 'update', limits: trial.fixture.changedLimits, options: {} } as const;
      await assertRepeatIsHarmless(trial, trial.order(change, await trial.provisioned()));
    },
  },
  {
    capability: 'orders',
    name: 'a repeated termination is harmless',
    needs: ['snapshot'],
    run: async (trial) =>
      assertRepeatIsHarmless(trial, trial.order({ kind: 'terminate' }, await trial.provisioned())),
  },
  {
    capability: 'orders',
    name: 'terminating what is absent succeeds',
    needs: ['absentId'],
    async run(trial) {
      await trial.carryOut(
        trial.order({ kind: 'terminate' }, trial.resource(trial.fixture.absentId)),
      );
    },
  },
  {
    capability: 'orders',
    name: 'what cannot be read is neither gone nor failed',
    needs: ['cutOff'],
    async run(trial) {
      const order = trial.order({ kind: 'terminate' }, await trial.provisioned());
      await trial.fixture.cutOff?.();
      const answer = await unlessThrown(async () => {
        const preparation = await trial.backend.orders?.prepare(order, supportFor(order));
        return (preparation?.status === 'ready' ? await preparation.submit() : preparation)?.status;
      });
      assert.ok(
        !answer || answer.value === 'waiting' || answer.value === 'try-again',
        `A termination ended as "${String(answer?.value)}".`,
      );
    },
  },
];

/** `act` gives the dry backend every reason to change something. */
function dryRunRule(
  capability: Rule['capability'],
  act: (trial: Trial, resource: Resource) => Promise<unknown>,
): Rule {
  return {
    capability,
    name: 'a dry run changes nothing',
    needs: ['snapshot'],
    async run(trial) {
      const resource = await trial.provisioned();
      await trial.assertChangesNothing('A dry run', () => act(trial, resource));
    },
  };
}

async function submit({ dryBackend: { orders } }: Trial, order: Order): Promise<void> {
  const preparation = await orders?.prepare(order, supportFor(order));
  if (preparation?.status === 'ready') await preparation.submit();
}

export const dryRunRules: Rule[] = [
  dryRunRule('orders', async (trial, resource) => {
    const update = { kind: 'update', limits: trial.fixture.changedLimits, options: {} } as const;
    await submit(trial, trial.creation());
    await submit(trial, trial.order(update, resource));
    await submit(trial, trial.order({ kind: 'terminate' }, resource));
  }),
  dryRunRule('members', async (trial, resource) => {
    const member = memberOf(trial);
    await syncTeam({ backend: trial.dryBackend }, resource, [member]);
    await trial.dryBackend.members?.makeHome?.(member.login ?? '');
  }),
  {
    capability: 'members',
    name: 'a dry run revokes nothing',
    needs: ['snapshot'],
    async run(trial) {
      const resource = await trial.provisioned();
      await syncTeam(trial, resource, [memberOf(trial)]);
      await trial.assertChangesNothing('A dry run', () =>
        syncTeam({ backend: trial.dryBackend }, resource, []),
      );
    },
  },
  dryRunRule('usernames', async (trial) =>
    trial.dryBackend.usernames?.pushProfile(memberOf(trial)),
  ),
  dryRunRule('details', async ({ dryBackend: { details }, fixture }, resource) => {
    const dated = { endDate: '2099-12-31', endDateChangedAt: Date.now() };
    const limits = fixture.changedLimits;
    const onA = { ...resource, ...dated, limits, limitTypes: Object.keys(limits) };
    const compareResource = await details?.inspectResources([onA]);
    const ofResource = compareResource?.({ ...onA, paused: true, downscaled: true });
    await ofResource?.enforce?.();
    await ofResource?.push?.();
    const compareProject = await details?.inspectProjects?.([resource.project]);
    const ofProject = compareProject?.({ ...resource.project, ...dated, description: 'Changed' });
    await ofProject?.push?.();
    await ofProject?.pushEndDate?.();
  }),
];
