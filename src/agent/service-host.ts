import type { Service } from '../backend/service.js';
import { emptyConfig } from '../config/load.js';
import { loadServiceSettings } from '../config/service-settings.js';
import { SECOND, systemClock, within } from '../runtime/clock.js';
import { ExplainedError, messageOf } from '../runtime/errors.js';
import { isAddressInUse, type Address } from '../runtime/listen.js';
import type { Secrets } from '../runtime/secrets.js';
import { closeUnused, GRACE_MS, Reloader } from './reloader.js';
import { createRuntime } from './runtime.js';
import { logWarnings } from './start.js';
import { VERSION } from './version.js';

interface HostOptions {
  backend: string;
  service: Service;
  file: string | undefined;
  listen: Address | undefined;
}

type Loaded = ReturnType<typeof loadServiceSettings>;

/** Runs a plugin's service. A reload starts it anew with the settings that its file has then. */
export async function hostService(options: HostOptions) {
  const load = () => loadServiceSettings(options.service, options.file, process.env);
  let running = await startInstance(options, load());
  let giveUp: (error: Error) => void;
  const reloader = new Reloader({ findings: () => running.findings, reload: replace });

  async function replace(secrets: Secrets): Promise<void> {
    const loaded = load();
    for (const secret of loaded.secrets) secrets.add(secret);
    const old = running;
    const stopOld = () =>
      closeUnused(old.findings, () => within(systemClock, GRACE_MS, old.stop()));
    // The new instance is tried first, so that the old one goes on if anything else is wrong with it.
    // Usually it gets as far as the port, which the old one must then give up.
    try {
      running = await startInstance(options, loaded);
      await stopOld();
    } catch (error) {
      if (!isAddressInUse(error)) throw error;
      await stopOld();
      await startOrGoBack(loaded, old.loaded);
    }
    running.findings.log.info('Config reloaded');
  }

  async function startOrGoBack(loaded: Loaded, previous: Loaded): Promise<void> {
    try {
      running = await startInstance(options, loaded);
    } catch (error) {
      running = await startInstance(options, previous).catch((cause: unknown) => {
        const message = `The service did not start again after a reload. ${messageOf(cause)}`;
        giveUp(new ExplainedError(message));
        // The process ends now, so this reload is never reported as one that kept the old config.
        return new Promise<never>(() => undefined);
      });
      throw error;
    }
  }

  return {
    /** Rejects if a reload has stopped the service, and it starts with neither the new nor the old settings. */
    lost: new Promise<never>((_, reject) => (giveUp = reject)),
    get log() {
      return running.findings.log;
    },
    reload: () => reloader.request(),
    stop: () => reloader.close().then(() => running.stop()),
  };
}

async function startInstance({ backend, service, listen }: HostOptions, loaded: Loaded) {
  const { settings, secrets, warnings } = loaded;
  const { proxy, isVerbose } = service.process?.(settings) ?? {};
  const config = emptyConfig();
  config.settings.global_proxy = proxy;
  if (isVerbose) config.settings.log_level = 'DEBUG';
  config.secrets = secrets;
  const { clock, log, findings, clients, network } = createRuntime(config, { purpose: 'serve' });
  logWarnings(findings, warnings);

  const timeoutMs = config.settings.request_timeout_seconds * SECOND;
  try {
    const stop = await service.start({
      settings,
      listen,
      version: VERSION,
      clock,
      log,
      findings,
      connect: (connection) => clients.connect(connection, backend, findings),
      fetch: (request) =>
        network.transport(request, {
          tls: { verify: true },
          signal: AbortSignal.timeout(timeoutMs),
        }),
    });
    return { loaded, findings, stop: () => stop().finally(() => network.close()) };
  } catch (error) {
    await network.close();
    throw error;
  }
}
