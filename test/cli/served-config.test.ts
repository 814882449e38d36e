import { expect, test } from 'vitest';
import { moveSettingsToSource } from '../../sandbox/served-config.js';
import { validateCommand } from '../../src/cli/commands/validate.js';
import { run, scratchFile } from '../support/processes.js';
import { serveSandbox } from '../support/served.js';

async function siteWithSettingsOnA() {
  const site = await serveSandbox();
  const file = scratchFile(moveSettingsToSource(site.source, site.config));
  return { ...site, file, onA: site.source.fixtures.offering.agent_configuration };
}

test('validate checks what A serves, so that it can guard a reload', async () => {
  const { file, onA } = await siteWithSettingsOnA();
  const validate = () => run('waldur-site-agent', ['validate', '--strict', '-c', file]);
  expect(await validate()).toMatchObject({
    code: 0,
    stdout: expect.stringContaining('node_hours → cpu_hours × 128'),
  });
  onA.event_settings.stomp_ws_path = '/moved';
  expect(await validate()).toMatchObject({
    code: 1,
    stderr: expect.stringContaining('add `stomp_ws_path: "/moved"` to this offering'),
  });
});

test('the help of validate says that it may connect', () => {
  expect(validateCommand().description()).toContain('Connects only to fetch settings');
});

test('waldur_site_load_components skips an offering that takes its components from A', async () => {
  const { file, source } = await siteWithSettingsOnA();
  const { code, stdout } = await run('waldur_site_load_components', ['-c', file]);
  expect([code, stdout]).toEqual([0, expect.stringContaining('Skipped')]);
  expect(source.requests.map(({ path }) => path)).toEqual([
    expect.stringContaining('site_agent_config'),
  ]);
});

test('a single pass warns of drift, and still exits 0', async () => {
  const { config, onA } = await siteWithSettingsOnA();
  onA.backend_settings.limit_sync_direction = 'disabled';
  const { code, stdout } = await run('waldur-site-agent', ['--once', '-c', scratchFile(config)]);
  expect([code, stdout.match(/limit_sync_direction has another value on A/g).length]).toEqual([
    0, 1,
  ]);
});
