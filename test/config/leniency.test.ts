import { expect, test } from 'vitest';
import { readinessProblem } from '../../src/agent/readiness.js';
import { prepareOfferings } from '../../src/agent/start.js';
import { brokerUrlOf } from '../../src/config/offering.js';
import { loadComponents } from '../../src/offering/components.js';
import { scratchFile } from '../support/processes.js';
import { Simulation } from '../support/simulation.js';
import { findingsOf, load, meaningOf, OFFERING, sample } from './sample.js';

// test/interop/configs.test.ts holds these against the Python agent. Here is what they mean.

const edit = (from, to) => sample.replace(from, () => to);
const addToOffering = (lines) => edit('verify_ssl: false', lines.replaceAll('\n', '\n    '));
const addToBackend = (line) => edit('a_to_b', `a_to_b\n      ${line}`);
const offeringOf = async (content) => (await load(content)).offerings[0].settings;

test.each([
  ['WARN', 'WARNING', []],
  ['fatal', 'CRITICAL', []],
  ['NOTSET', 'DEBUG', []],
  ['verbose', 'WARNING', [expect.stringMatching(/warning: .*WARNING is used\. Write one of/)]],
])('the shipping level %s is %s', async (given, meant, findings) => {
  const content = `log_shipping: { log_level: ${given} }\n${sample}`;
  expect((await load(content)).settings.log_shipping.log_level).toBe(meant);
  expect(await findingsOf(content)).toEqual(findings);
});

test.each([
  ['an empty backend_type', edit('type: waldur', 'type: ""')],
  ['an empty label', edit('Node hours', '""')],
  ['a label in angle brackets', edit('Node hours', '<none>')],
  ['0.0 for false', edit('false', '0.0')],
  ['a quoted number with an underscore', edit('1.5', '"1.5_0"')],
  ['an empty list for a mapping', addToBackend('role_mapping: []')],
  ['an empty mapping for a list', addToBackend('passthrough_attributes: {}')],
  ['blank items in a list', addToBackend('passthrough_attributes: ["", ~]')],
  ["a zone's posix copy", `timezone: posix/UTC\n${sample}`],
])('a config with %s means the same as a clean one', async (_, content) => {
  expect(await meaningOf(content)).toEqual(await meaningOf(sample));
});

test('an offering without a name goes by its UUID', async () => {
  expect((await offeringOf(edit('Höyhen cluster', '""'))).name).toBe(OFFERING);
});

test("the port 0 is the broker's default port", async () => {
  const urlWith = async (lines) => brokerUrlOf(await offeringOf(addToOffering(lines)));
  expect(await urlWith('stomp_enabled: true\nstomp_ws_port: 0')).toBe(
    await urlWith('stomp_enabled: true'),
  );
});

test.each([
  ['a wrong port', addToOffering('stomp_ws_port: -1'), /warning: .*before you turn stomp_enabled/],
  ['a wrong port in use', addToOffering('stomp_enabled: on\nstomp_ws_port: -1'), /error: .*port/],
  [
    'a wrong key without effect',
    edit('label:', 'unit_factor: 012\n        label:'),
    /warning: .*no effect/,
  ],
  ['one value twice', addToOffering('verify_ssl: no\nverify_ssl: no'), /^9: warning: .*set twice/],
  [
    'an empty variable in a list',
    addToBackend('passthrough_attributes: ["${A:-}"]'),
    /error: .*empty/,
  ],
  [
    'an unknown type that is turned off',
    edit(/waldur\n +order_proc.*/, 'moab'),
    /warning: .*"moab"/,
  ],
  ['an empty role', addToBackend('role_mapping: { X: "" }'), /error: .*is empty.*`none`/],
  ['a missing role', addToBackend('role_mapping: { X: }'), /error: .*is empty.*`none`/],
  ['a misspelt role', addToBackend('role_mapping: { member: none }'), /error: .*PROJECT\.MEMBER/],
  ['an unset role', addToBackend('role_mapping: { X: "${UNSET}" }'), /error: .*not set/],
  ['no offerings', 'offerings: []', /^1: warning: offerings is empty/],
  ['nothing after offerings', 'offerings:', /^1: error: offerings must be a list/],
])('a config with %s gets one message', async (_, content, message) => {
  expect(await findingsOf(content)).toEqual([expect.stringMatching(message)]);
});

test('an agent with no offerings is ready', async () => {
  expect(await readinessProblem(scratchFile('offerings: []'))).toBeUndefined();
});

test('a component without a label keeps its name on A, and a new one gets its type', async () => {
  const sim = new Simulation();
  const { components } = sim.a.fixtures.offering;
  const names = components.map(({ name }) => name);
  sim.offering.backend_components.node_hours.label = '';
  sim.offering.backend_components.gpus = { label: '', accounting_type: 'usage' };
  delete sim.offering.backend_components.storage_tb;
  const [{ served }] = prepareOfferings((await sim.boot({ once: true })).runtime);
  await sim.clock.finish(
    loadComponents(served.context, served.offering.settings.backend_components),
  );
  expect(sim.a.fixtures.offering.components.map(({ name }) => name)).toEqual([...names, 'gpus']);
});
