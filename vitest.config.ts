import { availableParallelism } from 'node:os';
import { fileURLToPath } from 'node:url';
import { defineConfig } from 'vitest/config';
import { MarkdownReport } from './e2e/support/markdown-report.js';
import { isStaging } from './e2e/support/staging.js';
import { LongestFirst } from './test/support/longest-first.js';

/** Files that would take `npm test` past two minutes on two cores. */
const EXHAUSTIVE = [
  // Each fault at each request, missing fields, random schedules and long spans of time.
  'test/faults/**/*.test.ts',
  'test/usage/{cheap-readings,figures,invoice-property,invoices,month-end,months,scale}.test.ts',
  'test/cost/{full-readings,history,sweeps}.test.ts',
  'test/links/ended.test.ts',
  'test/details/projects.test.ts',
  'test/members/bulk-lists.test.ts',
  'test/orders/obstacles.test.ts',
  'test/agent/lease/random.test.ts',
  // Every operation of the sandbox against the API's description.
  'test/sandbox/conformance.test.ts',
  // RabbitMQ, and the same scenarios on the embedded broker.
  'test/events/{delivery,rabbitmq,recovery}.test.ts',
  'test/sandbox/broker.test.ts',
  // Files that start the built agent many times over.
  'test/agent/{hangups,health,log-sinks}.test.ts',
  'test/cli/{connections,first-day,init-federation}.test.ts',
  'test/events/connecting.test.ts',
  'test/agent/lease/processes.test.ts',
  'test/inspect/diagnostics.test.ts',
  'test/{report,cli,links,repository,usage}/commands.test.ts',
  'test/backend/{guide,loading}.test.ts',
  'test/repository/tutorial.test.ts',
];

const LONG = { testTimeout: 900_000, hookTimeout: 900_000 };

/**
 * Loading the agent and the sandbox takes longer than most files' tests, so a worker does it once.
 * Files therefore share modules and globals, and must leave them as they found them.
 */
const SHARED_WORKERS = { isolate: false };

const project = (name, test) => ({ extends: true, test: { name, ...test } });
const folder = (name, test) => project(name, { include: [`test/${name}/**/*.test.ts`], ...test });

/** docs/testing.md says what each of these needs. */
const outsideNpmTest = [
  project('exhaustive', { include: EXHAUSTIVE, ...SHARED_WORKERS }),
  folder('compat', { globalSetup: 'test/compat/build-old-release.ts' }),
  folder('crash', LONG),
  folder('interop', LONG),
  // These wait for Slurm's timers. A project with its own number of workers needs its own group.
  project('slurm', {
    include: ['test/plugins/slurm/real/**/*.test.ts'],
    ...LONG,
    maxWorkers: 6,
    sequence: { groupOrder: 1 },
  }),
  folder('deploy', LONG),
  folder('package', LONG),
];

export default defineConfig({
  resolve: {
    // Bundled plugins import the agent's entries by name; in tests those must be the source, not the build.
    alias: {
      'waldur-site-agent/plugin': fileURLToPath(new URL('src/plugin.ts', import.meta.url)),
      '#internal': fileURLToPath(new URL('src/internal.ts', import.meta.url)),
    },
  },
  test: {
    // Many tests mostly wait for another process, so even a small machine is not kept busy by one.
    maxWorkers: Math.min(availableParallelism() + 1, 8),
    sequence: { sequencer: LongestFirst },
    // Simulations make many short-lived objects, which a larger young heap collects less often.
    execArgv: ['--min-semi-space-size=32', '--max-semi-space-size=32'],
    testTimeout: 240_000,
    hookTimeout: 120_000,
    expect: { requireAssertions: true, poll: { timeout: 60_000, interval: 25 } },
    reporters: ['default', new MarkdownReport()],
    projects: [
      project('unit', {
        include: ['test/**/*.test.ts'],
        exclude: outsideNpmTest.flatMap(({ test }) => test.include),
        ...SHARED_WORKERS,
      }),
      // On staging all files share one offering, which must have one agent at a time.
      project('e2e', { include: ['e2e/**/*.test.ts'], fileParallelism: !isStaging, ...LONG }),
      ...outsideNpmTest,
    ],
  },
});
