import { fileURLToPath } from 'node:url';
import { defineConfig } from 'vitest/config';

export default defineConfig({
  resolve: {
    // Bundled plugins import the package by name; in tests that must be the source, not the build.
    alias: { 'waldur-site-agent/plugin': fileURLToPath(new URL('src/plugin.ts', import.meta.url)) },
  },
  test: {
    include: ['test/**/*.test.ts', 'e2e/**/*.test.ts'],
    testTimeout: 60_000,
    hookTimeout: 120_000,
    expect: { requireAssertions: true, poll: { timeout: 30_000, interval: 25 } },
  },
});
