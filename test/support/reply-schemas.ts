import { vi } from 'vitest';
import { WaldurClient } from '../../src/waldur/client.js';

const CALLS = {
  get: (path, _, schema) => ['GET', path, schema],
  list: (path, _, schema) => ['GET', path, schema],
  listUnpaged: (path, _, schema) => ['GET', path, schema],
  create: (path, _, schema) => ['POST', path, schema],
  upsert: (method, path, _, schema) => [method.toUpperCase(), path, schema],
};

/** The schemas that the agent reads replies with while `work` runs. */
export async function schemasUsedBy(work) {
  const spies = Object.keys(CALLS).map((name) => [name, vi.spyOn(WaldurClient.prototype, name)]);
  try {
    await work();
    return spies.flatMap(([name, { mock }]) =>
      mock.calls.map((call, index) => {
        const [method, path, schema] = CALLS[name](...call);
        return { side: mock.contexts[index].connection.side, method, path, schema };
      }),
    );
  } finally {
    for (const [, spy] of spies) spy.mockRestore();
  }
}

/** Such as `[['name'], ['plans'], ['plans', 'uuid']]`. */
export function fieldsOf({ def, shape }) {
  const inner = def.innerType ?? def.element ?? def.in;
  if (!shape) return inner ? fieldsOf(inner) : [];
  return Object.entries(shape).flatMap(([name, schema]) => [
    [name],
    ...fieldsOf(schema).map((path) => [name, ...path]),
  ]);
}
