import { expect, test } from 'vitest';
import { serveSandbox } from '../support/served.js';
import { pythonAgent } from './agents.js';
import { playScenario } from './scenario.js';

// The Python agent's client is generated from Waldur's schema, and raises on a reply it cannot parse.

/** It repeats these for each resource of a project, and Waldur too answers a repeat with 400. */
const REPEATS = /\/(begin_creating|add_user)\/$/;

const EXPECTED_ERRORS = [
  /Cannot go from Creating to Creating/,
  /Target order \S+ failed: rejected/,
  /Usage anomaly detected for component storage_tb/,
];

function unexplainedRefusals({ requests }) {
  const hasSucceeded = ({ path, body }) =>
    requests.some(
      (other) =>
        other.status < 300 &&
        other.path === path &&
        JSON.stringify(other.body) === JSON.stringify(body),
    );
  return requests
    .filter(({ status }) => status >= 300)
    .filter((sent) => !(sent.status === 400 && REPEATS.test(sent.path) && hasSucceeded(sent)))
    .map(({ status, method, path }) => `${status} ${method} ${path}`);
}

const errorsOf = ({ logs }) => logs.filter(({ level }) => /error|critical/.test(level));

test('as 8.1 the sandbox serves all that the Python agent asks, in replies that it can read', async () => {
  const { sandbox, agent } = await playScenario(pythonAgent);
  expect([sandbox.source, sandbox.target].flatMap(unexplainedRefusals)).toEqual([]);
  expect(
    errorsOf(agent).filter(({ event }) => !EXPECTED_ERRORS.some((known) => known.test(event))),
  ).toEqual([]);
});

test('as 8.0 it cannot serve the Python agent, which needs a field that the 8.0.5 schema lacks', async () => {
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
