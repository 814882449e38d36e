import { Command } from 'commander';
import { loadPlugin } from '../../backend/loading.js';
import { emptyConfig } from '../../config/load.js';
import { loadServiceSettings } from '../../config/service-settings.js';
import { SECOND } from '../../engine/clock.js';
import { ExplainedError } from '../../telemetry/errors.js';
import type { Address } from '../../telemetry/listen.js';
import { logWarnings } from '../../agent/start.js';
import { nextSignal } from '../../agent/lifecycle.js';
import { createRuntime } from '../../agent/runtime.js';
import { example, parseAddress } from './options.js';

export function serveCommand(): Command {
  return new Command('serve')
    .description(
      "Runs a backend's own service until stopped. Exits 0 then, and 1 if it cannot start.",
    )
    .argument('<backend>', 'a backend that has one, such as cscs-hpc-storage')
    .option('-c, --config-file <file>', "the service's own config file")
    .option('--listen <host:port>', 'where to listen', parseAddress)
    .addHelpText(
      'after',
      example(
        'waldur-site-agent serve cscs-hpc-storage -c storage-service.yaml --listen 127.0.0.1:8080',
      ),
    )
    .action(serve);
}

async function serve(
  backend: string,
  { configFile, listen }: { configFile?: string; listen?: Address },
): Promise<void> {
  const service = await (await loadPlugin(backend, process.cwd())).service?.();
  if (!service)
    throw new ExplainedError(`The backend "${backend}" has no service. Run it with -m instead.`);
  const { configVariable } = service;
  const file = configFile ?? (configVariable && process.env[configVariable]);
  if (!file)
    throw new ExplainedError(
      `Name the service's config file with -c${configVariable ? ` or ${configVariable}` : ''}.`,
    );

  const { settings, secrets, warnings } = loadServiceSettings(service, file, process.env);
  const { proxy, isVerbose } = service.process?.(settings) ?? {};
  const config = emptyConfig();
  config.settings = {
    ...config.settings,
    global_proxy: proxy,
    log_level: isVerbose ? 'DEBUG' : 'INFO',
  };
  config.secrets = secrets;
  const { clock, log, clients, network } = createRuntime(config, { purpose: 'serve' });
  logWarnings(log, warnings);

  const signalled = nextSignal();
  const timeoutMs = config.settings.request_timeout_seconds * SECOND;
  const stop = await service.start({
    settings,
    listen,
    clock,
    log,
    connect: (connection) => clients.connect(connection, backend, log),
    fetch: (request) =>
      network.transport(request, { tls: { verify: true }, signal: AbortSignal.timeout(timeoutMs) }),
  });
  log.info({ signal: await signalled }, 'Stopping');
  await Promise.race([stop(), nextSignal()]);
}
