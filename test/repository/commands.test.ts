import { readFileSync } from 'node:fs';
import path from 'node:path';
import { expect, test } from 'vitest';
import { root, run } from '../support/processes.js';

const read = (name) => readFileSync(path.join(root, name), 'utf8');
const executables = Object.keys(JSON.parse(read('package.json')).bin).filter(
  (name) => name !== 'waldur-sandbox',
);
const commands = [
  ...executables.map((name) => [name]),
  ...[
    'init',
    'validate',
    'diagnostics',
    'status',
    'statement',
    'plan',
    'apply',
    'serve',
    'schema',
  ].map((name) => ['waldur-site-agent', name]),
];

test.for(commands)(
  '%s %s has help with an example and exit codes, and is in the manual',
  async ([name, ...args]) => {
    const { code, stdout } = await run(name, [...args, '--help']);
    expect([code, stdout]).toEqual([0, expect.stringMatching(/Exits\s[^]*Example:/)]);
    expect(read('docs/commands.md')).toContain(`\`${args[0] ?? name}`);
  },
);
