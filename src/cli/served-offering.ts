import type { Backend } from '../backend/plugin.js';
import type { Offering } from '../config/offering.js';
import { KeyedLock } from '../engine/keyed-lock.js';
import type { OfferingContext } from '../processors/context.js';
import { ExplainedError } from '../telemetry/errors.js';
import type { Connection } from '../waldur/connection.js';
import { AgentIdentity } from '../waldur/identity.js';
import type { Runtime } from './runtime.js';
import { VERSION } from './version.js';

/** One configured offering, connected to its Waldur and its backends. */
export class ServedOffering {
  readonly context: OfferingContext;
  readonly identity: AgentIdentity;
  readonly #backends = new Map<string, Backend>();

  constructor(
    readonly offering: Offering,
    { config, options, clock, log: rootLog, secrets, clients, queue, projects, startedAt }: Runtime,
  ) {
    const { id, uuid, components } = offering;
    const { name, waldur_offering_uuid } = offering.settings;
    const log = rootLog.child({ offering: name });
    const connect = (connection: Connection) => clients.connect(connection, id, log);
    const source = connect(offering.source);
    const exposesDetails = config.settings.expose_backend_error_details;
    this.context = {
      id,
      offeringUuid: uuid,
      resourcePrefix: options.resourcePrefix ?? '',
      source,
      queue,
      resourceLock: new KeyedLock(),
      clock,
      log,
      errorReport: (reason, details = '') => ({
        error_message: secrets.redact(reason),
        error_traceback: exposesDetails ? secrets.redact(details) : '',
      }),
    };
    this.identity = new AgentIdentity(source, {
      offeringUuid: waldur_offering_uuid,
      version: VERSION,
      startedAt,
    });
    for (const [backend, { plugin, settings }] of offering.plugins) {
      const context = {
        offering: { name, uuid },
        settings,
        components,
        projects,
        clock,
        log,
        connect,
      };
      this.#backends.set(backend, plugin.create(context));
    }
  }

  /** Undefined when the config names no backend for it, which turns that function off. */
  capability<Name extends keyof Backend>(backend: string | undefined, name: Name): Backend[Name] {
    if (!backend) return undefined;
    const capability = this.#backends.get(backend)?.[name];
    if (capability) return capability;
    throw new ExplainedError(
      `The backend "${backend}" does not handle ${name}. Name another for it in offering "${this.offering.settings.name}", or none.`,
    );
  }
}
