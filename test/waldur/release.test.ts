import { expect, test } from 'vitest';
import { Release } from '../../src/waldur/release.js';
import { Simulation } from '../support/simulation.js';

test.each([
  ['8.1.0', '8.1.0', true],
  ['8.0.10', '8.0.7', true],
  ['7.10.0', '7.9.8', true],
  ['10.0.0', '8.1.2', true],
  ['8.0.10', '8.1.0', false],
  ['7.9.9', '8.0.0', false],
])('whether %s is at least %s is decided by numbers', async (version, wanted, isSo) => {
  const release = new Release({ get: async () => ({ version }) }, new Simulation().clock);
  expect(await release.isAtLeast(wanted)).toBe(isSo);
});
