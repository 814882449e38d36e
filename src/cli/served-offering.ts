import type { Backend, Plugin } from '../backend/plugin.js';
import type { Offering } from '../config/offering.js';
import { KeyedLock } from '../engine/keyed-lock.js';
import type { OfferingContext } from '../processors/context.js';
import { ExplainedError } from '../telemetry/errors.js';
import { Notices } from '../telemetry/notices.js';
import type { WaldurClient } from '../waldur/client.js';
import type { Connection, Side } from '../waldur/connection.js';
import type { EventSource, Subscription } from '../waldur/events.js';
import { AgentIdentity } from '../waldur/identity.js';
import { OptionalSteps } from '../waldur/optional-steps.js';
import type { Runtime } from './runtime.js';
import { VERSION } from './version.js';

type Capability = Exclude<keyof Backend, 'verify'>;

/** One configured offering, connected to its Waldur and its backends. */
export class ServedOffering {
  readonly context: OfferingContext;
  readonly identity: AgentIdentity;
  /** The sides that should be sending events, and are not. */
  readonly downLinks = new Set<Side>();
  readonly #events: EventSource;
  readonly #backends = new Map<string, Backend>();

  constructor(
    readonly offering: Offering,
    {
      config,
      options,
      clock,
      log: rootLog,
      metrics,
      secrets,
      clients,
      events,
      queue,
      projects,
      startedAt,
    }: Runtime,
  ) {
    const { id, uuid, components } = offering;
    const { name, waldur_offering_uuid } = offering.settings;
    this.#events = events;
    const log = rootLog.child({ offering: name });
    const connect = (connection: Connection) => clients.connect(connection, id, log);
    const source = connect(offering.source);
    const notices = new Notices(log);
    const optional = new OptionalSteps(clock, log, notices);
    const exposesDetails = config.settings.expose_backend_error_details;
    this.context = {
      id,
      name,
      metrics,
      offeringUuid: uuid,
      resourcePrefix: options.resourcePrefix ?? '',
      source,
      queue,
      resourceLock: new KeyedLock(),
      clock,
      log,
      notices,
      optional,
      workers: config.settings.max_concurrent_requests * 2,
      errorReport: (reason, details = '') => ({
        error_message: secrets.redact(reason),
        error_traceback: exposesDetails ? secrets.redact(details) : '',
      }),
    };
    const identityOn = (waldur: WaldurClient, offeringUuid: string) =>
      new AgentIdentity(waldur, { offeringUuid, version: VERSION, startedAt });
    this.identity = identityOn(source, waldur_offering_uuid);
    const subscribe = this.subscribe.bind(this);
    const shared = {
      offering: { name, uuid },
      components,
      projects,
      clock,
      log,
      notices,
      optional,
      connect,
      identityOn,
      subscribe,
    };
    // A plugin that goes by several names is still one backend.
    const made = new Map<Plugin, Backend>();
    for (const [backendName, { plugin, settings }] of offering.plugins) {
      const backend = made.get(plugin) ?? plugin.create({ ...shared, settings });
      made.set(plugin, backend);
      this.#backends.set(backendName, backend);
    }
  }

  /** Undefined if the config names no such backend, or it lacks the capability. */
  optionalCapability<Name extends Capability>(
    backend: string | undefined,
    name: Name,
  ): Backend[Name] {
    return this.#backends.get(backend ?? '')?.[name];
  }

  subscribe(subscription: Subscription): void {
    const { metrics, name: offering } = this.context;
    const { side } = subscription.waldur.connection;
    this.downLinks.add(side);
    metrics.watch('event_link_up', { offering, side }, () => Number(!this.downLinks.has(side)));
    const onLiveness = (isLive: boolean) => {
      this.downLinks[isLive ? 'delete' : 'add'](side);
      subscription.onLiveness(isLive);
    };
    this.#events.subscribe({ ...subscription, onLiveness });
  }

  get backends(): Backend[] {
    return [...new Set(this.#backends.values())];
  }

  /** Undefined when the config names no backend for it, which turns that function off. */
  capability<Name extends Capability>(backend: string | undefined, name: Name): Backend[Name] {
    if (!backend) return undefined;
    const capability = this.optionalCapability(backend, name);
    if (capability) return capability;
    throw new ExplainedError(
      `The backend "${backend}" does not handle ${name}. Name another for it in offering "${this.offering.settings.name}", or none.`,
    );
  }
}
