import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { readRunbook } from '../../src/inspection/runbook.js';
import { codeOf, FINDING_TITLES } from '../../src/telemetry/finding-codes.js';
import { findingTitles } from '../support/finding-titles.js';

/** These pass on a title that they are given, or take it from a table. */
const FORWARDERS = [
  'plugins/cscs-hpc-storage/listing/tree.ts',
  'src/inspection/drift.ts',
  'src/inspection/warnings.ts',
  'src/processors/usage/warnings.ts',
  'src/source/components.ts',
  'src/telemetry/notices.ts',
  'src/waldur/checks.ts',
];

const inSource = findingTitles();
const titles = inSource
  .filter(({ title }) => title !== '?')
  .flatMap(({ title }) => ['A', 'B'].map((side) => title.replace('…', side)));
const listed = Object.values(FINDING_TITLES).flat();

test('every warning, note and problem in the source has a code', () => {
  expect(titles.length).toBeGreaterThan(200);
  expect([...new Set(titles.filter((title) => codeOf(title) === 'other'))]).toEqual([]);
  const forwarding = inSource.filter(({ title }) => title === '?').map(({ file }) => file);
  expect([...new Set(forwarding)].sort()).toEqual(FORWARDERS);
});

test('each title has one code, and is still in use', () => {
  const drift = readFileSync('src/inspection/drift.ts', 'utf8');
  const unused = listed.filter((title) => !titles.includes(title) && !drift.includes(`'${title}'`));
  expect(unused).toEqual([]);
  expect(listed).toEqual([...new Set(listed)]);
});

test('the runbook has an entry for each code, and no other', () => {
  const entries = readRunbook();
  expect([...entries.keys()]).toEqual(Object.keys(FINDING_TITLES));
  expect([...entries].filter(([, text]) => !/\n\nWhat to do: /.test(text))).toEqual([]);
});
