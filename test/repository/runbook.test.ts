import { expect, test } from 'vitest';
import { CODES as STORAGE_CODES } from '../../plugins/cscs-hpc-storage/codes.js';
import { CODES as SLURM_CODES } from '../../plugins/slurm/codes.js';
import { CODES as WALDUR_CODES } from '../../plugins/waldur/codes.js';
import { readRunbook } from '../../src/cli/commands/explain.js';
import { CORE_CODES } from '../../src/report/codes.js';

test('the runbook has an entry for each code, and no other', () => {
  const entries = readRunbook();
  const codes = [...CORE_CODES, ...WALDUR_CODES, ...SLURM_CODES, ...STORAGE_CODES];
  expect([...entries.keys()].sort()).toEqual(codes.sort());
  expect([...entries].filter(([, text]) => !/\n\nWhat to do: /.test(text))).toEqual([]);
});
