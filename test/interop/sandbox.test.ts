import { expect, test } from 'vitest';
import { serveSandbox } from '../support/served.js';
import { pythonAgent } from './agents.js';
import { errorsOf, unexplainedRefusals } from './complaints.js';

test('as 8.0 the sandbox cannot serve the Python agent, which needs a field that the 8.0.5 schema lacks', async () => {
  const sandbox = await serveSandbox({ apiVersion: '8.0' });
  const agent = pythonAgent(sandbox);
  await agent.pass('order_process');
  // 8.0 tells its version only to staff.
  const refusals = [sandbox.source, sandbox.target].flatMap(unexplainedRefusals);
  expect([...new Set(refusals)]).toEqual(['403 GET /api/version/']);
  expect(errorsOf(agent)).toMatchObject([
    { exception: expect.stringMatching(/agent_identity.*KeyError: 'created_by'/s) },
  ]);
});
