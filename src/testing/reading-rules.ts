import assert from 'node:assert/strict';
import type { Member } from '../backend/members.js';
import type { Resource } from '../backend/model.js';
import type { Backend } from '../backend/plugin.js';
import type { Check } from '../report/finding.js';
import { unlessThrown, type Rule, type Trial } from './trial.js';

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

export function memberOf({ backend, fixture }: Trial): Member {
  const role = backend.members?.roleFor('PROJECT.MEMBER') ?? '';
  return {
    username: 'trial@idp.example',
    email: 'trial@mail.example',
    login: fixture.login ?? 'trial',
    role,
    isAccount: false,
    profile: () => Promise.resolve({}),
  };
}

export async function syncTeam(
  { backend }: { backend: Backend },
  resource: Resource,
  members: Member[],
) {
  const sync = await backend.members?.beginRound([resource]);
  const team = { project: resource.project, resources: [resource], members, mayGrant: true };
  return (
    await sync?.({
      ...team,
      mayRevoke: () => Promise.resolve(true),
      isKnownPerson: () => Promise.resolve(false),
      ownerOf: () => Promise.resolve(undefined),
      knows: () => Promise.resolve(false),
      othersWant: () => Promise.resolve([]),
    })
  )?.status;
}

/** Reads a resource that the backend has, after the backend has been cut off. */
export async function whileCutOff<Value>(
  trial: Trial,
  read: (trial: Trial, resource: Resource) => Promise<Value>,
) {
  const resource = await trial.provisioned();
  await trial.fixture.cutOff?.();
  return unlessThrown(() => read(trial, resource));
}

export function changesNothing(
  capability: Rule['capability'],
  read: (trial: Trial, resource: Resource) => Promise<unknown>,
): Rule {
  return {
    capability,
    name: 'reading changes nothing',
    needs: ['snapshot'],
    async run(trial) {
      const resource = await trial.provisioned();
      await trial.assertChangesNothing('Reading', () => read(trial, resource));
    },
  };
}

export const readingRules: Rule[] = [
  {
    capability: 'usage',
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
  changesNothing('usage', usageOf),
  {
    capability: 'usage',
    name: 'an absent resource has no reading, not one of zero',
    needs: ['absentId'],
    run: async (trial) =>
      assert.equal(await usageOf(trial, trial.resource(trial.fixture.absentId)), undefined),
  },
  {
    capability: 'usage',
    name: 'what cannot be read is an error, and neither absent nor zero',
    needs: ['cutOff'],
    run: async (trial) =>
      assert.equal(await whileCutOff(trial, usageOf), undefined, 'It gave an answer.'),
  },
  {
    capability: 'details',
    name: 'a resource that it has is not in trouble',
    run: async (trial) => assert.ok(!(await troubleOf(trial, await trial.provisioned()))),
  },
  changesNothing('details', troubleOf),
  {
    capability: 'details',
    name: 'an absent resource is in trouble',
    needs: ['absentId'],
    run: async (trial) => assert.ok(await troubleOf(trial, trial.resource(trial.fixture.absentId))),
  },
  {
    capability: 'details',
    name: 'what cannot be read is neither in trouble nor well',
    needs: ['cutOff'],
    run: async (trial) => assert.equal((await whileCutOff(trial, troubleOf))?.value, undefined),
  },
  {
    capability: 'members',
    name: 'a second sync changes nothing, after a grant or a revocation',
    needs: ['snapshot'],
    async run(trial) {
      const resource = await trial.provisioned();
      for (const members of [[memberOf(trial)], []]) {
        assert.equal(await syncTeam(trial, resource, members), 'done');
        await trial.assertChangesNothing('The second sync', () =>
          syncTeam(trial, resource, members),
        );
      }
    },
  },
  {
    capability: 'members',
    name: 'a team that cannot be read is not in step',
    needs: ['cutOff'],
    async run(trial) {
      const answer = await whileCutOff(trial, (_, resource) => syncTeam(trial, resource, []));
      assert.equal(answer?.value ?? 'try-again', 'try-again');
    },
  },
  {
    capability: 'usernames',
    name: 'sending a profile again changes nothing',
    needs: ['snapshot'],
    async run(trial) {
      const push = async () => trial.backend.usernames?.pushProfile(memberOf(trial));
      await push();
      await trial.assertChangesNothing('The second push', push);
    },
  },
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
  const checks: Check[] = [
    ...((await inspection?.diagnose?.({ components, planNames: [], syncsMembers: false })) ?? []),
    ...((await inspection?.audit?.(scope)) ?? []),
  ];
  return checks;
}

export const watchingRules: Rule[] = [
  {
    capability: 'events',
    name: 'listening changes nothing',
    needs: ['snapshot'],
    run: (trial) => trial.assertChangesNothing('Listening', () => Promise.resolve(listen(trial))),
  },
  {
    capability: 'events',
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
  changesNothing('inspection', inspect),
  {
    capability: 'inspection',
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
  {
    capability: 'inspection',
    name: 'what cannot be read is not called sound',
    needs: ['cutOff'],
    async run(trial) {
      const checks = (await whileCutOff(trial, inspect))?.value ?? [];
      const isAllWell = checks.length > 0 && checks.every(({ verdict }) => verdict === 'ok');
      assert.ok(!isAllWell, 'Every check passed.');
    },
  },
];
