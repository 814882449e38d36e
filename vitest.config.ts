import { availableParallelism } from 'node:os';
import { fileURLToPath } from 'node:url';
import { defineConfig } from 'vitest/config';
import { MarkdownReport } from './e2e/support/markdown-report.js';

const project = (name, test) => ({ extends: true, test: { name, ...test } });

export default defineConfig({
  resolve: {
    // Bundled plugins import the package by name; in tests that must be the source, not the build.
    alias: { 'waldur-site-agent/plugin': fileURLToPath(new URL('src/plugin.ts', import.meta.url)) },
  },
  test: {
    // Many tests mostly wait for another process, so even a small machine is not kept busy by one.
    maxWorkers: Math.min(availableParallelism() + 1, 8),
    testTimeout: 240_000,
    hookTimeout: 120_000,
    expect: { requireAssertions: true, poll: { timeout: 60_000, interval: 25 } },
    reporters: ['default', new MarkdownReport()],
    projects: [
      project('unit', {
        include: ['test/**/*.test.ts'],
        exclude: ['test/{package,crash,interop,deploy,compat}/**'],
      }),
      // On staging all files share one offering, which must have one agent at a time.
      project('e2e', {
        include: ['e2e/**/*.test.ts'],
        fileParallelism: false,
        testTimeout: 900_000,
        hookTimeout: 900_000,
      }),
      // Takes minutes.
      project('crash', { include: ['test/crash/**/*.test.ts'], testTimeout: 900_000 }),
      // Needs Python and PyPI.
      project('interop', {
        include: ['test/interop/**/*.test.ts'],
        testTimeout: 900_000,
        hookTimeout: 900_000,
      }),
      // Needs Helm, Prometheus and others; docs/deployment.md lists them.
      project('deploy', {
        include: ['test/deploy/**/*.test.ts'],
        testTimeout: 900_000,
        hookTimeout: 900_000,
      }),
      // Needs git, this repository's history and the npm registry.
      project('compat', {
        include: ['test/compat/**/*.test.ts'],
        globalSetup: 'test/compat/build-old-release.ts',
      }),
      // Needs git and the npm registry.
      project('package', { include: ['test/package/**/*.test.ts'], testTimeout: 900_000 }),
    ],
  },
});
