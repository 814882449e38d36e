import { existsSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import path from 'node:path';
import { describe, expect, test } from 'vitest';
import { useExample, writeExample } from '../backend/example.js';
import { join } from '../support/members.js';
import { launch, run, scratchFile, scratchFolder } from '../support/processes.js';
import { serveSandbox } from '../support/served.js';

const writesTo = ({ source, target }) =>
  [...source.requests, ...target.requests].filter(({ method }) => method !== 'GET');

const agent = (sandbox, args, options) =>
  run('waldur-site-agent', [...args, '-c', scratchFile(sandbox.config)], options);

describe('plan', () => {
  async function outOfStep() {
    const sandbox = await serveSandbox({ resources: 1, members: 1 });
    const { a, b } = sandbox;
    await a.order({ name: 'Ocean model' });
    join(b, b.resources[0].project, 'leaver@idp');
    b.resources[0].limits.storage_tb = 99;
    return sandbox;
  }

  test('prints the changes by kind, with names, old and new values, and totals', async () => {
    const sandbox = await outOfStep();
    const { code, stdout } = await agent(sandbox, ['plan']);
    expect([code, writesTo(sandbox)]).toEqual([0, []]);
    expect(stdout).toMatch(
      /^Sandbox federation\n {2}Orders \(2\)\n {4}"Ocean model" \([0-9a-f]{32}\)/,
    );
    expect(stdout).toMatch(/\+ .*\[B\].*none → .*"cpu_hours":1280/);
    expect(stdout).toMatch(
      /Limits \(1\)\n.*\n +~ Copying limits to A \[A\]: .* → .*"storage_tb":99/,
    );
    expect(stdout).toMatch(/- Revoking a role \[B\] .*leaver@idp.*PROJECT.MEMBER → none/);
    expect(stdout).toMatch(/\nPlan: \d+ to add, \d+ to change, 1 to remove\.\n$/);
    expect(stdout).not.toContain('\u001b');
  });

  test('is in colour where that is wanted, and is data with --json', async () => {
    const sandbox = await outOfStep();
    const env = { FORCE_COLOR: '1', NO_COLOR: undefined };
    expect((await agent(sandbox, ['plan'], { env })).stdout).toContain('\u001b[31m- Revoking');
    const { totals, offerings } = JSON.parse((await agent(sandbox, ['plan', '--json'])).stdout);
    const [{ changes }] = offerings;
    expect(totals.add + totals.change + totals.remove).toBe(changes.length);
    expect(changes.find(({ kind }) => kind === 'limits')).toMatchObject({
      side: 'source',
      subject: { uuid: sandbox.a.resources[0].uuid, backend_id: sandbox.b.resources[0].uuid },
      to: { storage_tb: 99 },
      held: false,
    });
  });

  test('says so when there is nothing to do, and when it could not look', async () => {
    const sandbox = await serveSandbox();
    expect(await agent(sandbox, ['plan'])).toMatchObject({
      code: 0,
      stdout: expect.stringMatching(/No changes\.\n$/),
    });
    sandbox.offering.waldur_api_token = 'not-the-token';
    expect(await agent(sandbox, ['plan'])).toMatchObject({
      code: 1,
      stdout: expect.stringMatching(/401[^]*Not everything could be looked at/),
    });
  });
});

describe('apply', () => {
  /** Twelve resources are erred on B, while an order and a leaver wait too. */
  async function braked() {
    const sandbox = await serveSandbox({ resources: 12, projects: 1, members: 1 });
    const { a, b } = sandbox;
    for (const counterpart of b.resources) counterpart.state = 'Erred';
    join(b, b.resources[0].project, 'leaver@idp');
    const order = await a.order();
    const erred = () => a.resources.filter(({ state }) => state === 'Erred').length;
    return { sandbox, order, erred };
  }

  test("destroys an orphan's data only with --orphans", async () => {
    const sandbox = await serveSandbox({ resources: 1 });
    const { a, b } = sandbox;
    a.state.setResourceState(a.resources[0], 'Terminated');
    const terminations = () => b.resources[0].orders.filter(({ type }) => type === 'Terminate');
    const { stdout } = await agent(sandbox, ['apply', '--yes', '--all']);
    expect([stdout, terminations().length]).toEqual([expect.stringContaining('add --orphans'), 0]);
    const { code } = await agent(sandbox, ['apply', '--yes', '--orphans']);
    expect([code, terminations().length]).toEqual([0, 1]);
  });

  /** Starts `apply`, and waits for its question. */
  async function asking(sandbox) {
    const program = launch('waldur-site-agent', ['apply', '-c', scratchFile(sandbox.config)]);
    await expect.poll(() => program.stdout).toContain('Make 12 changes?');
    return (text) => program.child.stdin.end(text) && program.exited;
  }

  test('makes the held changes with --yes, after their usage, and nothing else', async () => {
    const { sandbox, order, erred } = await braked();
    const status = await agent(sandbox, ['status']);
    expect(status.stdout).toMatch(/✗ Held changes: The brake holds 12 changes.*\n.*apply/);

    const { code, stdout } = await agent(sandbox, ['apply', '--yes']);
    expect([code, erred(), order.state]).toEqual([0, 12, 'pending-provider']);
    expect(stdout).toMatch(/! HELD Marking a resource as erred[^]*Made 12 of 12 changes/);
    expect(sandbox.a.resources[0].usages).not.toEqual([]);
    expect(sandbox.target.requests.filter(({ method }) => method !== 'GET')).toEqual([]);
    expect(await agent(sandbox, ['apply'])).toMatchObject({
      code: 0,
      stdout: 'The brake holds nothing.\n',
    });
  });

  test('leaves a few risky changes to the agent, unless --all is given', async () => {
    const { sandbox, erred } = await braked();
    for (const counterpart of sandbox.b.resources.slice(3)) counterpart.state = 'OK';
    const { stdout } = await agent(sandbox, ['apply', '--yes']);
    expect([stdout, erred()]).toEqual([expect.stringMatching(/holds nothing[^]*--all/), 0]);
    expect([(await agent(sandbox, ['apply', '--yes', '--all'])).code, erred()]).toEqual([0, 3]);
  });

  test.each([['no\n'], ['']])('changes nothing after the answer %j', async (text) => {
    const { sandbox } = await braked();
    const { code, stdout } = await (await asking(sandbox))(text);
    expect([code, writesTo(sandbox)]).toEqual([1, []]);
    expect(stdout).toContain('Nothing was changed');
  });

  test('makes only what it showed, and what still holds after the yes', async () => {
    const { sandbox, erred } = await braked();
    const answer = await asking(sandbox);
    const [mended] = sandbox.b.resources;
    mended.state = 'OK';
    mended.limits.storage_tb = 99;
    const { code, stdout } = await answer('yes\n');
    expect([code, erred()]).toEqual([1, 11]);
    expect(stdout).toContain('Made 11 of 12 changes');
    expect(sandbox.a.resources[0].limits.storage_tb).not.toBe(99);
  });
});

/** The manual's example, after `edit`, with an open order to terminate its one directory. */
async function terminatingDirectory(edit = (source) => source) {
  const sandbox = await serveSandbox();
  const { a, offering } = sandbox;
  const folder = path.join(useExample(sandbox), 'data');
  const plugin = path.join(writeExample(scratchFolder()), 'index.js');
  writeFileSync(plugin, edit(readFileSync(plugin, 'utf8')));
  offering.backend_type = offering.order_processing_backend = offering.reporting_backend = plugin;
  mkdirSync(folder);
  const { project } = a.fixtures;
  const resource = a.state.addResource({
    offering: a.fixtures.offering,
    project,
    name: 'Data',
    backend_id: 'data',
  });
  await a.change(resource, 'terminate');
  return { sandbox, folder, resource };
}

test('no dry run deletes a directory through a plugin', async () => {
  const { sandbox, folder, resource } = await terminatingDirectory();
  expect((await agent(sandbox, ['plan'])).stdout).toMatch(/- Deleting a directory \[backend\]/);
  expect((await agent(sandbox, ['-m', 'all', '--dry-run'])).stdout).not.toContain(
    'Order completed',
  );
  await agent(sandbox, ['status']);
  expect([existsSync(folder), writesTo(sandbox)]).toEqual([true, []]);
  await agent(sandbox, ['--once']);
  expect([existsSync(folder), resource.state]).toEqual([false, 'Terminated']);
});

test.for(['plan', '-m all --dry-run', 'status', '--once', 'validate'])(
  '%s refuses a plugin that knows nothing of the gate, and says how to upgrade it',
  async (command) => {
    const { sandbox, folder } = await terminatingDirectory((source) =>
      source.replace('usesGate: true,', '').replace('gate.apply(change, perform)', 'perform()'),
    );
    const { code, stdout, stderr } = await agent(sandbox, command.split(' '));
    expect(stdout + stderr).toMatch(/inside gate\.apply, and then add "usesGate: true"/);
    expect([code, existsSync(folder), writesTo(sandbox)]).toEqual([1, true, []]);
  },
);
