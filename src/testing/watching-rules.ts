// The rules for `events` and `inspection`, which only watch.

import assert from 'node:assert/strict';
import type { Resource } from '../backend/model.js';
import type { Check } from '../report/finding.js';
import { changesNothing, whileCutOff } from './reading-rules.js';
import type { Rule, Trial } from './trial.js';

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
