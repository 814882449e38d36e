import { Command } from 'commander';
import { loadPlugin } from '../../backend/loading.js';
import { ExplainedError } from '../../telemetry/errors.js';
import type { Address } from '../../telemetry/listen.js';
import { onHangup } from '../../agent/hangups.js';
import { nextSignal } from '../../agent/lifecycle.js';
import { ServiceHost } from '../../agent/service-host.js';
import { example, parseAddress } from './options.js';

export function serveCommand(): Command {
  return new Command('serve')
    .description(
      "Runs a backend's own service until stopped, and reloads its config on SIGHUP. Exits 0 when stopped, and 1 if it cannot start.",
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

  const signalled = nextSignal();
  const host = await ServiceHost.start({ backend, service, file, listen });
  onHangup(() => void host.reload());
  const signal = await Promise.race([signalled, host.lost]);
  host.log.info({ signal }, 'Stopping');
  await Promise.race([host.stop(), host.lost, nextSignal()]);
}
