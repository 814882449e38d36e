import type { Service } from '../backend/service.js';
import { emptyConfig } from '../config/load.js';
import { loadServiceSettings } from '../config/service-settings.js';
import type { Reporter } from '../report/reporter.js';
import { SECOND, systemClock, within } from '../runtime/clock.js';
import { ExplainedError, messageOf } from '../runtime/errors.js';
import { isAddressInUse, type Address } from '../runtime/listen.js';
import type { Secrets } from '../runtime/secrets.js';
import { GRACE_MS } from './lifecycle.js';
import { closeUnused, Reloader } from './reloader.js';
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

interface Instance {
  loaded: Loaded;
  findings: Reporter;
  stop(): Promise<void>;
}

/** Runs a plugin's service. A reload starts it anew with the settings that its file has then. */
export class ServiceHost {
  readonly #options: HostOptions;
  #running: Instance;
  #giveUp: (error: Error) => void = () => undefined;
  /** Rejects if a reload has stopped the service, and it starts with neither the new nor the old settings. */
  readonly lost = new Promise<never>((_, reject) => (this.#giveUp = reject));
  readonly #reloader = new Reloader({
    findings: () => this.#running.findings,
    reload: (secrets) => this.#replace(secrets),
  });

  constructor(options: HostOptions, first: Instance) {
    this.#options = options;
    this.#running = first;
  }

  static async start(options: HostOptions): Promise<ServiceHost> {
    return new ServiceHost(options, await startInstance(options, load(options)));
  }

  get log() {
    return this.#running.findings.log;
  }

  reload(): Promise<void> {
    return this.#reloader.request();
  }

  async stop(): Promise<void> {
    await this.#reloader.close();
    await this.#running.stop();
  }

  async #replace(secrets: Secrets): Promise<void> {
    const loaded = load(this.#options);
    for (const secret of loaded.secrets) secrets.add(secret);
    const old = this.#running;
    const stopOld = () =>
      closeUnused(old.findings, () => within(systemClock, GRACE_MS, old.stop()));
    // The new instance is tried first, so that the old one goes on if anything else is wrong with it.
    // Usually it gets as far as the port, which the old one must then give up.
    try {
      this.#running = await startInstance(this.#options, loaded);
      await stopOld();
    } catch (error) {
      if (!isAddressInUse(error)) throw error;
      await stopOld();
      await this.#startOrGoBack(loaded, old.loaded);
    }
    this.log.info('Config reloaded');
  }

  async #startOrGoBack(loaded: Loaded, previous: Loaded): Promise<void> {
    try {
      this.#running = await startInstance(this.#options, loaded);
    } catch (error) {
      this.#running = await startInstance(this.#options, previous).catch((cause: unknown) => {
        const message = `The service did not start again after a reload. ${messageOf(cause)}`;
        this.#giveUp(new ExplainedError(message));
        // The process ends now, so this reload is never reported as one that kept the old config.
        return new Promise<never>(() => undefined);
      });
      throw error;
    }
  }
}

function load({ service, file }: HostOptions): Loaded {
  return loadServiceSettings(service, file, process.env);
}

async function startInstance(
  { backend, service, listen }: HostOptions,
  loaded: Loaded,
): Promise<Instance> {
  const { settings, secrets, warnings } = loaded;
  const { proxy, isVerbose } = service.process?.(settings) ?? {};
  const config = emptyConfig();
  config.settings = {
    ...config.settings,
    global_proxy: proxy,
    log_level: isVerbose ? 'DEBUG' : 'INFO',
  };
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
