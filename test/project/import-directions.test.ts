import path from 'node:path';
import { Linter } from 'eslint';
import { expect, test } from 'vitest';
import { importDirections } from '../../scripts/import-directions.js';
import { root } from '../support/processes.js';

const config = {
  files: ['**/*.ts'],
  plugins: { local: { rules: { importDirections } } },
  rules: { 'local/importDirections': 'error' },
};

test.each([
  ['src/cli/agent.ts', '../processors/context.js', 0],
  ['src/engine/clock.ts', '../waldur/client.js', 1],
  ['src/waldur/client.ts', '../processors/context.js', 1],
  ['src/cli/agent.ts', '../../plugins/waldur/index.js', 1],
  ['plugins/waldur/index.ts', 'waldur-site-agent/plugin', 0],
  ['plugins/waldur/index.ts', '#internal', 0],
  ['src/cli/agent.ts', '#internal', 1],
  ['sandbox/world.ts', '#internal', 1],
  ['plugins/waldur/index.ts', '../../src/waldur/client.js', 1],
  ['sandbox/world.ts', '../openapi/waldur.gen.js', 0],
  ['sandbox/world.ts', '../src/waldur/values.js', 1],
  ['sandbox/world.ts', 'waldur-site-agent/plugin', 1],
])('%s importing %s gets %i complaints', (file, specifier, count) => {
  const messages = new Linter({ cwd: root }).verify(
    `import '${specifier}';`,
    config,
    path.join(root, file),
  );
  expect(messages.map(({ messageId }) => messageId)).toEqual(Array(count).fill('wrongWay'));
});
