import type { Resource } from '../backend/model.js';
import type { Backend } from '../backend/plugin.js';
import type { Fixture, Trial } from './trial.js';

export interface Rule {
  name: string;
  /** A second capability, without which the rule does not apply. */
  alongWith?: keyof Backend;
  needs?: (keyof Fixture)[];
  run: (trial: Trial) => Promise<void>;
}

/** `act` is given a resource that the backend has. In a dry run, it gives every reason to change something. */
export function changesNothing(
  what: 'Reading' | 'A dry run',
  act: (trial: Trial, resource: Resource) => Promise<unknown>,
): Rule {
  return {
    name: `${what.toLowerCase()} changes nothing`,
    needs: ['snapshot'],
    async run(trial) {
      const resource = await trial.provisioned();
      await trial.assertChangesNothing(what, () => act(trial, resource));
    },
  };
}

/**
 * Acts on a resource that the backend has, after the backend has been cut off. Undefined if that
 * throws, which is always a fair way to say "cannot tell".
 */
export async function whileCutOff<Value>(
  trial: Trial,
  act: (trial: Trial, resource: Resource) => Promise<Value>,
): Promise<{ value: Value } | undefined> {
  const resource = await trial.provisioned();
  await trial.fixture.cutOff?.();
  return act(trial, resource).then(
    (value) => ({ value }),
    () => undefined,
  );
}
