import type { Resource } from '../backend/model.js';
import type { Backend } from '../backend/plugin.js';
import type { Fixture, Trial } from './trial.js';

export interface Rule {
  name: string;
  /** A second capability, without which the rule does not apply. */
  alongWith?: keyof Backend;
  needs?: (keyof Fixture)[];
  run: (trial: Trial) => Promise<unknown>;
}

type Act<Value = unknown> = (trial: Trial, resource: Resource) => Promise<Value>;

/** `act` is given a resource that the backend has. In a dry run, it gives every reason to change something. */
export function changesNothing(what: 'Reading' | 'A dry run', act: Act): Rule {
  return {
    name: `${what.toLowerCase()} changes nothing`,
    needs: ['snapshot'],
    async run(trial) {
      const resource = await trial.provisioned();
      await trial.assertChangesNothing(what, () => act(trial, resource));
    },
  };
}

/** `act` is given a resource that the backend does not have. */
export function whenAbsent(name: string, act: Act): Rule {
  return {
    name,
    needs: ['absentId'],
    run: (trial) => act(trial, trial.resource(trial.fixture.absentId)),
  };
}

/**
 * Acts on a resource that the backend has, after the backend has been cut off. Throwing is always a
 * fair way to say "cannot tell", and any answer must pass `check`.
 */
export function whileCutOff<Value>(
  name: string,
  act: Act<Value>,
  check: (answer: Value, trial: Trial) => void,
): Rule {
  return {
    name,
    needs: ['cutOff'],
    async run(trial) {
      const resource = await trial.provisioned();
      await trial.fixture.cutOff?.();
      await act(trial, resource).then(
        (answer) => check(answer, trial),
        () => undefined,
      );
    },
  };
}
