import assert from 'node:assert/strict';
import type { Resource } from '../backend/model.js';
import { changesNothing, whenAbsent, whileCutOff, type Rule } from './rule.js';
import type { Trial } from './trial.js';

async function usageOf({ backend, fixture }: Trial, resource: Resource) {
  const query = {
    month: new Date().toISOString().slice(0, 7),
    resources: [resource],
    components: Object.keys(fixture.limits),
  };
  return (await backend.usage?.read(query))?.(resource);
}

async function troubleOf({ backend }: Trial, resource: Resource) {
  const compare = await backend.details?.inspectResources([resource]);
  return compare?.({ ...resource, limitTypes: [], paused: false, downscaled: false }).trouble;
}

export const usageRules: Rule[] = [
  {
    name: 'a reading is in decimals',
    async run(trial) {
      const usage = await usageOf(trial, await trial.provisioned());
      assert.ok(usage, 'A resource that it has must have a reading, be it an empty one.');
      const amounts = [usage.totals, ...usage.users.values()].flatMap((each) =>
        Object.values(each),
      );
      for (const amount of amounts) assert.match(amount, /^-?\d+(\.\d+)?$/);
    },
  },
  changesNothing('Reading', usageOf),
  whenAbsent('an absent resource has no reading, not one of zero', async (trial, resource) =>
    assert.equal(await usageOf(trial, resource), undefined),
  ),
  whileCutOff('what cannot be read is an error, and neither absent nor zero', usageOf, () =>
    assert.fail('It gave an answer.'),
  ),
];

export const detailRules: Rule[] = [
  {
    name: 'a resource that it has is not in trouble',
    run: async (trial) => assert.ok(!(await troubleOf(trial, await trial.provisioned()))),
  },
  changesNothing('Reading', troubleOf),
  whenAbsent('an absent resource is in trouble', async (trial, resource) =>
    assert.ok(await troubleOf(trial, resource)),
  ),
  whileCutOff('what cannot be read is neither in trouble nor well', troubleOf, (trouble) =>
    assert.equal(trouble, undefined),
  ),
  changesNothing('A dry run', async ({ dryBackend: { details }, fixture }, resource) => {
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

// The rules for `events` and `inspection`, which only watch.

const ignore = () => undefined;

function listen({ backend }: Trial): unknown {
  const events: { listen(hints: object): unknown } | undefined = backend.events;
  return events?.listen({ order: ignore, resource: ignore, usernames: ignore, everything: ignore });
}

async function inspect({ backend: { inspection }, fixture }: Trial, resource: Resource) {
  const components = Object.keys(fixture.limits).map((type) => ({ type, isLimit: true }));
  const scope = {
    resources: [resource],
    knownIds: [resource.backendId],
    openOrderUuids: [],
    terminatedUuids: () => Promise.resolve(new Set<string>()),
  };
  return [
    ...((await inspection?.diagnose?.({ components, planNames: [], syncsMembers: false })) ?? []),
    ...((await inspection?.audit?.(scope)) ?? []),
  ];
}

export const eventRules: Rule[] = [
  {
    name: 'listening changes nothing',
    needs: ['snapshot'],
    run: (trial) => trial.assertChangesNothing('Listening', () => Promise.resolve(listen(trial))),
  },
  {
    name: 'an event that it does not know, or a lost link, is no error',
    async run(trial) {
      await listen(trial);
      for (const subscription of trial.subscriptions) {
        subscription.onLiveness(true);
        for (const object_type of [...subscription.objectTypes, 'something_new'])
          subscription.onEvent({ object_type });
        subscription.onLiveness(false);
      }
    },
  },
];

export const inspectionRules: Rule[] = [
  changesNothing('Reading', inspect),
  {
    name: 'each problem names its cure',
    async run(trial) {
      const resource = await trial.provisioned();
      const checks = await inspect(trial, {
        ...resource,
        backendId: trial.fixture.absentId ?? resource.backendId,
      });
      for (const { verdict, text, cure } of checks)
        assert.ok(verdict !== 'problem' || cure, `"${text}" has none.`);
    },
  },
  whileCutOff('what cannot be read is not called sound', inspect, (checks) => {
    const isAllWell = checks.length > 0 && checks.every(({ verdict }) => verdict === 'ok');
    assert.ok(!isAllWell, 'Every check passed.');
  }),
];
