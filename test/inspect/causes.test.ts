import { expect, test } from 'vitest';
import { auditFederation } from '../../src/cli/commands/status.js';
import { gatherByCause } from '../../src/inspect/causes.js';
import { federated } from '../links/scene.js';

const found = (code, more) => ({ verdict: 'problem', code, subject: code, text: code, ...more });
const treeOf = (...checks) =>
  gatherByCause(checks).map(({ code, also = [] }) => [code, also.length]);

const missing = found('slurm-account-missing', {
  about: ['one', 'a_climate'],
  explains: ['usage-unknown', 'out-of-step'],
});

test('a problem explains only what is about the same thing, in any order', () => {
  const unknown = (id) => found('usage-unknown', { resourceId: id });
  expect(treeOf(unknown('a_climate'), unknown('a_other'), missing)).toEqual([
    ['usage-unknown', 0],
    ['slurm-account-missing', 1],
  ]);
  expect(treeOf({ ...missing, verdict: 'note' }, unknown('a_climate'))).toHaveLength(2);
});

test('a UUID in its text does not make a finding about that', () => {
  const uuid = 'a'.repeat(32);
  const copy = found('usage-unknown', { about: ['two'], text: `"Copy of ${uuid}" has none.` });
  expect(treeOf({ ...missing, about: [uuid] }, copy)).toHaveLength(2);
});

test('a missing counterpart explains a state, and no other change', () => {
  const drift = (change) => found('out-of-step', { about: ['one'], change });
  expect(treeOf(missing, drift('state'), drift('limits'))).toEqual([
    ['slurm-account-missing', 1],
    ['out-of-step', 0],
  ]);
});

test("a failed creation explains a plugin's missing counterpart, and what follows from that", () => {
  const unknown = found('usage-unknown', { about: ['a_climate'] });
  expect(treeOf(missing, unknown, found('creation-failed', { about: ['one'] }))).toEqual([
    ['creation-failed', 2],
  ]);
});

test('of two problems that explain each other, one stays', () => {
  const explaining = (code, other) => found(code, { about: ['one'], explains: [other] });
  expect(treeOf(explaining('expiry', 'unlinked'), explaining('unlinked', 'expiry'))).toHaveLength(
    1,
  );
});

test("an outside plugin's finding reaches status", async () => {
  const { sim } = await federated();
  const { runtime } = await sim.boot({ once: true, dryRun: true });
  const finding = {
    code: 'other',
    subject: 'Disk is full',
    text: 'It has 0 MB.',
    cure: 'Add one.',
  };
  for (const entry of runtime.config.offerings[0].plugins.values()) {
    const { plugin } = entry;
    const create = (context) => ({
      ...plugin.create(context),
      verify: async () => context.findings.report(finding),
    });
    entry.plugin = { ...plugin, create };
  }
  const [{ checks }] = await sim.clock.finish(auditFederation(runtime));
  expect(checks).toContainEqual(expect.objectContaining({ ...finding, verdict: 'problem' }));
});
