import assert from 'node:assert/strict';
import { ComponentMap } from '../backend/components.js';
import type { Resource } from '../backend/model.js';
import { RECORD_KEY, RECORD_VERSION, type LinkRecord } from '../backend/record.js';
import { changesNothing, whenAbsent, whileCutOff, type Rule } from './rule.js';
import type { Trial } from './trial.js';

async function locate({ backend }: Trial, resource: Resource) {
  return (await backend.links?.locate([resource]))?.(resource);
}

async function recognises({ backend }: Trial, resource: Resource) {
  return backend.links?.recognises?.([resource]);
}

/** A mapping under which each of the changed limits converts to twice what the config gives. */
function doubledMapping({ fixture: { factors = {}, changedLimits } }: Trial): ComponentMap {
  const configured = new ComponentMap(factors);
  const doubled = (source: string) =>
    Object.fromEntries(configured.targetsOf(source).map(([type, factor]) => [type, 2 * factor]));
  return new ComponentMap(
    Object.fromEntries(Object.keys(changedLimits).map((source) => [source, doubled(source)])),
  );
}

export const linkRules: Rule[] = [
  {
    name: 'a resource that it has is located and recognised',
    async run(trial) {
      const resource = await trial.provisioned();
      assert.ok(await locate(trial, resource), '`locate` gave no limits.');
      assert.ok((await recognises(trial, resource)) ?? true, '`recognises` found no trace.');
    },
  },
  whenAbsent('an absent resource is neither located nor recognised', async (trial, resource) => {
    assert.equal(await locate(trial, resource), undefined, '`locate` gave limits.');
    assert.ok(!(await recognises(trial, resource)), '`recognises` found a trace.');
  }),
  changesNothing('Reading', async (trial, resource) => {
    await locate(trial, resource);
    await recognises(trial, resource);
  }),
  whileCutOff('what cannot be read makes `locate` throw', locate, () =>
    assert.fail('It gave an answer.'),
  ),
  // A backend with only one location has no `recognises`, and so gives no answer either.
  whileCutOff('what cannot be read makes `recognises` throw', recognises, (_, { backend }) =>
    assert.ok(!backend.links?.recognises, 'It gave an answer.'),
  ),
  {
    alongWith: 'orders',
    name: "an update is converted by the resource's stored mapping",
    async run(trial) {
      const limits = trial.fixture.changedLimits;
      const stored = doubledMapping(trial);
      const record: LinkRecord = {
        version: RECORD_VERSION,
        location: trial.backend.links?.location ?? {},
        mappings: [{ factors: stored.factors }],
      };
      const resource = { ...(await trial.provisioned()), metadata: { [RECORD_KEY]: record } };
      await trial.carryOut(trial.update(resource));
      const found = await locate(trial, resource);
      assert.ok(
        found && stored.limitsAgree(found, limits),
        `Under ${JSON.stringify(stored.factors)}, ${JSON.stringify(limits)} became ${JSON.stringify(found)}.`,
      );
    },
  },
];
