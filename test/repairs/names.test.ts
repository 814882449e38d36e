import { expect, test } from 'vitest';
import { describeSubject } from '../../src/cli/commands/describe.js';
import { resourcesToRemap } from '../../src/cli/commands/remap.js';
import { abandon, acceptUsage, link } from '../../src/cli/commands/repairs.js';
import { federated } from '../links/scene.js';
import { answer } from '../support/faults.js';
import { dashed, Simulation } from '../support/simulation.js';
import { book } from '../support/usage.js';
import { repair } from './scene.js';

/** What each command says to a text. Each names the resource that it took it for, or its counterpart. */
async function answersTo(sim, text) {
  const commands = {
    describe: async (runtime) =>
      console.log((await describeSubject(runtime, text, 1))[0].found.uuid),
    remap: async (runtime) => console.log((await resourcesToRemap(runtime, [text])).join()),
    abandon: (runtime) => abandon(runtime, text, true),
    link: (runtime) => link(runtime, text, 'sPARE', true),
    'accept-usage': (runtime) => acceptUsage(runtime, text, { yes: true }),
  };
  const answers = {};
  for (const [name, command] of Object.entries(commands)) {
    const { printed, refusal } = await repair(sim, command);
    answers[name] = refusal ?? printed;
  }
  return answers;
}

const fromAll = (pattern) =>
  Object.fromEntries(
    ['describe', 'remap', 'abandon', 'link', 'accept-usage'].map((name) => [
      name,
      expect.stringMatching(pattern),
    ]),
  );

async function scene() {
  const { sim, resource, counterpart } = await federated({}, { name: 'Climate' });
  const { resource: other } = await sim.federate({ name: 'Other' });
  const { offering, project } = counterpart;
  sim.b.state.addResource({ offering, project, name: 'Spare' });
  book(sim.a, resource, '2026-06', 'storage_tb', 4);
  const ask = (text) => answersTo(sim, text);
  const meant = fromAll(`${resource.uuid}|${counterpart.uuid}`);
  return { sim, resource, counterpart, other, ask, meant };
}

test.each([
  ['its name in another case', () => ' cLIMATE '],
  ['its UUID in braces', ({ resource }) => `{${dashed(resource.uuid).toUpperCase()}}`],
  ['a URL', ({ resource }) => `https://a.test/resource-details/${resource.uuid}/?tab=usage`],
  ["its counterpart's UUID", ({ counterpart }) => counterpart.uuid],
  [
    'a name that a terminated one had too',
    ({ other }) => Object.assign(other, { name: 'Climate', state: 'Terminated' }).name,
  ],
  [
    'its name, beside one in another case',
    ({ other }) => {
      other.name = 'CLIMATE';
      return 'Climate';
    },
  ],
  [
    "a name with another's UUID in it",
    ({ resource, other }) => (resource.name = `Copy of ${other.uuid}`),
  ],
])('every command knows a resource by %s', async (_, textOf) => {
  const given = await scene();
  expect(await given.ask(textOf(given))).toEqual(given.meant);
});

test('every command refuses a name that is unknown, empty or ambiguous', async () => {
  const { resource, other, ask } = await scene();
  for (const text of ['Nobody', '']) expect(await ask(text)).toEqual(fromAll(/^No .* is called/));
  other.name = 'CLIMATE';
  expect(await ask('climate')).toEqual(
    fromAll(new RegExp(`^(?=[^]*${resource.uuid})(?=[^]*${other.uuid}).*Give the UUID`)),
  );
});

test('a command that changes something takes no name while an offering cannot be searched', async () => {
  const { sim, resource, ask, meant } = await scene();
  const { offering } = sim.addOffering('Second');
  sim.a.intercept(new RegExp(offering.uuid), answer(503));
  expect(await ask('Climate')).toEqual({
    ...fromAll(/may have a namesake/),
    describe: resource.uuid,
  });
  expect((await ask(resource.uuid)).abandon).toEqual(meant.abandon);
});

test('a duplicate on B does not stand for the resource on A, whose order abandon would end', async () => {
  const sim = new Simulation({ approve: 'manual' });
  const order = await sim.a.order();
  await sim.once();
  const { offering, project, attributes } = sim.b.resources[0];
  const spare = sim.b.state.addResource({ offering, project, attributes, name: 'Spare' });
  expect((await repair(sim, abandon, spare.uuid, true)).refusal).toMatch(/^No order or live/);
  expect(order.state).toBe('executing');
});
