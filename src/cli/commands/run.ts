import { InvalidArgumentError, Option, type Command } from 'commander';
import { Daemon } from '../../agent/daemon.js';
import { endOnHangup } from '../../agent/hangups.js';
import { serveTelemetry, watchHealth, type Health } from '../../agent/health.js';
import { runSinglePass, runUntilStopped } from '../../agent/lifecycle.js';
import { reportErrorsToSentry } from '../../agent/log-sinks.js';
import { MODES, type Mode } from '../../agent/modes.js';
import { createRuntime, type Runtime } from '../../agent/runtime.js';
import { compareWithSource, startAgent } from '../../agent/start.js';
import { VERSION } from '../../agent/version.js';
import { loadConfig } from '../../config/load.js';
import type { Shard } from '../../config/selection.js';
import type { Address } from '../../runtime/listen.js';
import { createPrometheusMetrics } from '../../runtime/prometheus.js';
import {
  DRY_RUN_HELP,
  helperCommand,
  offeringCommand,
  type ConfigOptions,
} from '../offering-commands.js';
import { parseAddress } from './options.js';

interface RunOptions extends ConfigOptions {
  mode: Mode;
  once?: boolean;
  full?: boolean;
  shard?: Shard;
  listen?: Address;
  resourcePrefix?: string;
}

export function runCommand(): Command {
  return offeringCommand(
    'waldur-site-agent',
    'Federates two Waldur marketplaces, and reloads its config on SIGHUP. Exits 0 when stopped, 1 on a bad config, and 2 on bad flags.',
    '-m all --listen 127.0.0.1:9464',
  )
    .version(VERSION)
    .addOption(
      new Option('-m, --mode <mode>', 'which part of the work to do')
        .choices(MODES)
        .default('order_process'),
    )
    .option('--once', 'make one pass, and exit 1 if anything could not be handled')
    .option('--full', 'read every team singly in every pass, and not by the lists of all roles')
    .option('--dry-run', DRY_RUN_HELP)
    .option('--listen <host:port>', 'serve /healthz, /readyz and /metrics', parseAddress)
    .option('--shard <i/n>', 'only the offerings of shard i, counted from 0, of n', parseShard)
    .option('--resource-prefix <text>', 'touch only resources whose names start with this')
    .hook('preAction', (agent, chosen) => {
      // Only the agent and `serve` have a config to reload.
      if (chosen !== agent && chosen.name() !== 'serve') endOnHangup();
    })
    .action(runAgent);
}

export function reportCommand(): Command {
  const description =
    'Reports usage once. Exits 1 if a side cannot be read, or A refuses a figure.';
  return helperCommand('waldur_site_report', description)
    .option('--dry-run', DRY_RUN_HELP)
    .action((options: ConfigOptions) => runAgent({ ...options, mode: 'report', once: true }));
}

function parseShard(text: string): Shard {
  const [, index, count] = (/^(\d+)\/(\d+)$/.exec(text) ?? []).map(Number);
  if (index !== undefined && count !== undefined && index < count) return { index, count };
  throw new InvalidArgumentError('Write it as I/N, where I counts from 0 to N-1.');
}

async function runAgent(options: RunOptions): Promise<void> {
  const { mode, configFile, offering, shard, dryRun = false, listen, resourcePrefix } = options;
  const load = (withinMs?: number) =>
    loadConfig(configFile, { offerings: offering, shard, fetch: { withinMs } });
  const metrics = listen && createPrometheusMetrics();
  const common = { purpose: mode, resourcePrefix, metrics, readsTeamsInFull: options.full };

  // A single pass may share its heartbeat file with a running agent, whose hang it would then hide.
  // So only the daemon's health is watched.
  let health = (): Health => ({ isLive: true, isReady: false, reasons: [] });
  /** A port that is taken ends the process, so it is opened before any step has begun. */
  async function openPort({ log }: Runtime): Promise<void> {
    if (!listen || !metrics) return;
    const port = await serveTelemetry(listen, () => health(), metrics.registry);
    log.info({ host: listen.host, port }, 'Listening');
  }

  if (options.once ?? dryRun) {
    const runtime = createRuntime(await load(), { ...common, once: true, dryRun });
    if (!dryRun) await reportErrorsToSentry(runtime);
    await openPort(runtime);
    compareWithSource(startAgent(runtime, mode));
    process.exitCode = await runSinglePass(runtime);
    return;
  }
  const daemon = await Daemon.prepare({ mode, load, runtime: common });
  await openPort(daemon.runtime);
  daemon.start();
  health = watchHealth(daemon);
  await runUntilStopped(daemon);
}
