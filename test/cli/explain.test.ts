import { expect, test } from 'vitest';
import { readRunbook } from '../../src/cli/commands/explain.js';
import { run, scratchFile } from '../support/processes.js';
import { serveSandbox } from '../support/served.js';

const agent = (...args) => run('waldur-site-agent', args);

test('the code that status prints leads to its entry, and its UUID to a description', async () => {
  const { b, config } = await serveSandbox({ resources: 1 });
  const [{ offering, project }] = b.state.resources.all();
  const stray = b.state.addResource({ offering, project, name: 'Stray' });
  const file = scratchFile(config);

  const { stdout } = await agent('status', '-c', file);
  const [, uuid, code] = /Orphan on B: "Stray" \((\w+)\).* (\[\S+\])\n/.exec(stdout);
  const [entry, description] = await Promise.all([
    agent('explain', code),
    agent('describe', '-c', file, '--json', uuid),
  ]);
  expect(entry.stdout).toMatch(
    /^orphan\n\nB has a live resource[^]*What to do: [^]*\(repairs\.md\)/,
  );
  expect(JSON.parse(description.stdout).offerings[0].resources).toMatchObject([
    { a: null, b: { uuid: stray.uuid }, waits: [{ code: 'orphan' }] },
  ]);
});

test('without a code it lists them all, and a mistyped one gets a suggestion', async () => {
  const [list, mistyped] = await Promise.all([agent('explain'), agent('explain', 'orphn')]);
  expect(list.stdout.match(/^[a-z-]+(?= {2})/gm)).toEqual([...readRunbook().keys()]);
  expect(mistyped).toMatchObject({
    code: 1,
    stderr: expect.stringMatching(/Did you mean orphan\?/),
  });
});
