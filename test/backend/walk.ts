/** Follows the plugin guide. `execute(executable, args)` runs a command in `folder`, which holds its files. */
import { readdirSync, writeFileSync } from 'node:fs';
import path from 'node:path';
import { expect } from 'vitest';
import { serveSandbox } from '../support/served.js';
import { figuresOf } from '../support/usage.js';
import { blocksOf, configureExample, page } from './example.js';

/** Runs a command line that the guide has, word for word. It must succeed. */
function follower(execute) {
  return async (line) => {
    expect(page).toContain(line);
    const [executable, ...args] = line.split(' ');
    const { code, stdout, stderr } = await execute(executable, args);
    expect([code, stderr], `${line}\n${stdout}`).toEqual([0, '']);
    return stdout;
  };
}

const withoutIds = (text) => text.replace(/[0-9a-f]{32}|[0-9a-f-]{36}|\b[0-9a-f]{8}\b/g, 'ID');

export async function tryFirstBackend(folder, execute) {
  const follow = follower(execute);
  const { a, offering, config } = await serveSandbox();
  const directories = configureExample(offering);
  writeFileSync(path.join(folder, 'config.yaml'), JSON.stringify(config));
  await follow('waldur-site-agent validate -c config.yaml');
  await follow('waldur_site_load_components -c config.yaml');
  const { resource } = await a.order();

  const plan = await follow('waldur-site-agent plan -c config.yaml');
  expect(withoutIds(plan.replaceAll(directories, '/srv/projects'))).toBe(
    withoutIds(blocksOf('text')[0]),
  );
  expect(readdirSync(directories)).toEqual([]);
  await follow('waldur-site-agent -m all --once -c config.yaml');
  writeFileSync(path.join(directories, resource.backend_id, 'results'), Buffer.alloc(2_500_000));
  await follow('waldur-site-agent -m all --once -c config.yaml');
  expect([resource.state, Object.values(figuresOf(resource))]).toEqual(['OK', [2.5]]);
}

export async function checkBothBackends(execute) {
  const follow = follower(execute);
  const [, line, output] = /^\$ (.*)\n([^]*)/.exec(blocksOf('console')[0]);
  expect(await follow(line)).toBe(output);
  const all = 'waldur-site-agent check-backend ./scheduler/index.mjs ./scheduler/fixture.mjs';
  expect(await follow(all)).toMatch(/^(✓ .*\n)+Kept \d+ rules\.\n$/);
}
