import { expect, test } from 'vitest';
import { install, mustRun, pack } from './installed.js';

const MOST_MEGABYTES = 60;

test(`an installation with Sentry takes at most ${MOST_MEGABYTES} MB`, async () => {
  const { folder: cwd } = await install(await pack());
  await mustRun(process.execPath, ['-e', "import('@sentry/core')"], { cwd });
  const kibibytes = Number.parseInt(await mustRun('du', ['-sk', 'node_modules'], { cwd }));
  expect((kibibytes * 1024) / 1e6).toBeLessThanOrEqual(MOST_MEGABYTES);
});
