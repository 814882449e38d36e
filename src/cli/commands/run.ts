import { Command, Option } from 'commander';
import { loadConfig } from '../../config/load.js';
import type { Shard } from '../../config/selection.js';
import type { Health } from '../../telemetry/http-server.js';
import type { Address } from '../../telemetry/listen.js';
import { startAgent } from '../../agent/start.js';
import { watchHealth } from '../../agent/health.js';
import { runUntilStopped } from '../../agent/lifecycle.js';
import { reportErrorsToSentry } from '../../agent/log-sinks.js';
import { MODES, type Mode } from '../../agent/modes.js';

import { createRuntime } from '../../agent/runtime.js';
import { VERSION } from '../../agent/version.js';
import {
  configOption,
  dryRunOption,
  example,
  offeringOption,
  parseAddress,
  parseShard,
  type ConfigOptions,
} from './options.js';

interface RunOptions extends ConfigOptions {
  mode: Mode;
  once?: boolean;
  shard?: Shard;
  listen?: Address;
  resourcePrefix?: string;
}

export function runCommand(): Command {
  return new Command('waldur-site-agent')
    .description(
      'Federates two Waldur marketplaces. Exits 0 when stopped, 1 on a bad config, and 2 on bad flags.',
    )
    .version(VERSION)
    .addOption(
      new Option('-m, --mode <mode>', 'which part of the work to do')
        .choices(MODES)
        .default('order_process'),
    )
    .addOption(configOption())
    .option('--once', 'make one pass, and exit 1 if anything could not be handled')
    .addOption(dryRunOption())
    .option('--listen <host:port>', 'serve /healthz, /readyz and /metrics', parseAddress)
    .addOption(offeringOption())
    .option('--shard <i/n>', 'only the offerings of shard i, counted from 0, of n', parseShard)
    .option('--resource-prefix <text>', 'touch only resources whose names start with this')
    .addHelpText(
      'after',
      example('waldur-site-agent -m all -c config.yaml --listen 127.0.0.1:9464'),
    )
    .action(runAgent);
}

export async function runAgent(options: RunOptions): Promise<void> {
  const { mode, configFile, offering, shard, dryRun = false, listen, resourcePrefix } = options;
  const once = options.once ?? dryRun;
  const config = await loadConfig(configFile, { offerings: offering, shard });
  const metrics =
    listen && (await import('../../telemetry/prometheus.js')).createPrometheusMetrics();
  const runtime = createRuntime(config, { purpose: mode, once, dryRun, resourcePrefix, metrics });
  if (!dryRun) await reportErrorsToSentry(runtime);

  // A port that is taken ends the process, so it is opened before any step has begun.
  let health = (): Health => ({ isLive: true, isReady: false, reasons: [] });
  if (listen && metrics) {
    const { serveTelemetry } = await import('../../telemetry/http-server.js');
    const port = await serveTelemetry(listen, () => health(), metrics.registry);
    runtime.log.info({ host: listen.host, port }, 'Listening');
  }
  const offerings = startAgent(runtime, mode);
  // A single pass may share its heartbeat file with a running agent, whose hang it would then hide.
  if (!once) health = watchHealth(runtime, offerings);
  process.exitCode = await runUntilStopped(runtime, once);
}
