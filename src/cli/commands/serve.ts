import { Command } from 'commander';
import { onHangup } from '../../agent/hangups.js';
import { nextSignal } from '../../agent/lifecycle.js';
import { hostService } from '../../agent/service-host.js';
import type { Address } from '../../runtime/listen.js';
import { chooseService } from '../services.js';
import { CONFIG_FLAG, example, parseAddress } from './options.js';

export function serveCommand(): Command {
  return new Command('serve')
    .description(
      "Runs a backend's own service until stopped, and reloads its config on SIGHUP. Exits 0 when stopped, and 1 if it cannot start.",
    )
    .argument('<backend>', 'a backend that has one; see docs/commands.md')
    .option(CONFIG_FLAG, "the service's own config file")
    .option('--listen <host:port>', 'where to listen', parseAddress)
    .addHelpText(
      'after',
      example('waldur-site-agent serve "$BACKEND" -c service.yaml --listen 127.0.0.1:8080'),
    )
    .action(serve);
}

async function serve(
  backend: string,
  { configFile, listen }: { configFile?: string; listen?: Address },
): Promise<void> {
  const chosen = await chooseService(backend, configFile);
  const signalled = nextSignal();
  const host = await hostService({ ...chosen, listen });
  onHangup(() => void host.reload());
  const signal = await Promise.race([signalled, host.lost]);
  host.log.info({ signal }, 'Stopping');
  await Promise.race([host.stop(), host.lost, nextSignal()]);
}
