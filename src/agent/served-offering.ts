import { Mappings } from '../backend/mappings.js';
import type { Backend, ComponentTerms, Plugin } from '../backend/plugin.js';
import type { Offering } from '../config/offering.js';
import { memoryOnA } from '../links/records.js';
import type { OfferingContext } from '../offering/context.js';
import { Claims, type Lease } from '../offering/lease.js';
import { monthAt } from '../offering/months.js';
import { Gate } from '../report/gate.js';
import { groupBy } from '../runtime/collections.js';
import { ExplainedError } from '../runtime/errors.js';
import { KeyedLock } from '../runtime/keyed-lock.js';
import { Stalls } from '../runtime/stalls.js';
import type { WaldurClient } from '../waldur/client.js';
import type { Connection, Side } from '../waldur/connection.js';
import type { Subscription } from '../waldur/events.js';
import { AgentIdentity, type IdentityDetails } from '../waldur/identity.js';
import { OptionalSteps } from '../waldur/optional-steps.js';
import { Release } from '../waldur/release.js';
import { floodsOnA } from './floods.js';
import type { Runtime } from './runtime.js';
import { registeredVersion } from './version.js';
import { viewOf, type TokenOfferings } from './view.js';

type Capability = Exclude<keyof Backend, 'verify' | 'close'>;

/** The part of a backend's context that needs neither A nor the offering's other keys. */
export function backendContext(
  { clock, findings: all, clients, events, projects, startedAt, policy, metrics, config }: Runtime,
  { id, uuid, name, components }: Pick<Offering, 'id' | 'uuid' | 'components'> & { name: string },
) {
  const findings = all.child({ offering: name });
  const { log } = findings;
  const { brake_above_resources: resources, brake_above_share: share } = config.settings;
  const gate = new Gate({ offering: name, policy, brake: { resources, share }, findings, metrics });
  const version = registeredVersion();
  return {
    offering: { name, uuid },
    components,
    timeZone: config.settings.timezone,
    mappings: new Mappings(components, () => monthAt(clock.now(), config.settings.timezone)),
    projects,
    clock,
    log,
    findings,
    gate,
    optional: new OptionalSteps({ clock, findings, gate }),
    connect: (connection: Connection) =>
      clients.connect(connection, id, findings).guardedBy(() => gate.confirmLease()),
    identityOn: (waldur: WaldurClient, offeringUuid: string, holds?: IdentityDetails['holds']) =>
      new AgentIdentity(waldur, gate, { offeringUuid, version, startedAt, holds }),
    subscribe: (subscription: Subscription) => events.subscribe(subscription),
  };
}

/** For a step that concludes from what no offering has. */
export function requireAllOfferings({ unloadable }: Runtime['config']): void {
  if (unloadable > 0)
    throw new ExplainedError(
      'Another offering in the config cannot be loaded, and may have any of the resources. Run validate without --offering.',
    );
}

function termsOf({ settings }: Offering): Record<string, ComponentTerms> {
  return Object.fromEntries(
    Object.entries(settings.backend_components).map(([type, { accounting_type, limit }]) => [
      type,
      { accountingType: accounting_type, limit },
    ]),
  );
}

function siblingsOf({ id }: Offering, plugin: Plugin, { config }: Runtime) {
  return [...config.offerings, ...config.unselected].flatMap((other) => {
    const configured = [...other.plugins.values()].find((each) => each.plugin === plugin);
    return configured && other.id !== id ? { uuid: other.uuid, settings: configured.settings } : [];
  });
}

/** One configured offering, connected to its Waldur and its backends. */
export class ServedOffering {
  readonly #runtime: Runtime;
  readonly context: OfferingContext;
  readonly identity: AgentIdentity;
  readonly claims: Claims;
  /** Set if this process needs the offering's lease. */
  lease: Lease | undefined;
  /** Set once another process may have done the work that was begun here. */
  isSuperseded = false;
  /** Whether that may be so, though the process has yet to look. */
  hasLostLease: (() => boolean) | undefined;
  /** The sides that should be sending events, and are not. */
  readonly downLinks = new Set<Side>();
  readonly #backends = new Map<string, Backend>();

  constructor(
    readonly offering: Offering,
    runtime: Runtime,
  ) {
    this.#runtime = runtime;
    const { config, options, metrics, secrets, queue } = runtime;
    const { name, waldur_offering_uuid } = offering.settings;
    const base = backendContext(runtime, { ...offering, name });
    const { clock, log, findings, gate, optional, mappings } = base;
    const unguarded = runtime.clients.connect(offering.source, offering.id, findings);
    const source = unguarded.guardedBy(() => gate.confirmLease());
    const backendClients: WaldurClient[] = [];
    const connect = (connection: Connection) => {
      const client = base.connect(connection);
      backendClients.push(client);
      return client;
    };
    // A backend may trust the name as it trusts the file, and make a path or a command of it.
    const label = {
      uuid: offering.uuid,
      name: offering.fetched?.isNamedByA ? offering.uuid : name,
    };
    const shared = { ...base, offering: label, connect, subscribe: this.subscribe.bind(this) };
    const stalls = new Stalls();
    stalls.watch('source', () => Number(!source.isAnswering));
    stalls.watch('target', () => Number(backendClients.some(({ isFailing }) => isFailing)));
    stalls.watch('backend', () => Number(this.backends.some((backend) => backend.isDown?.())));
    this.identity = shared.identityOn(source, waldur_offering_uuid);
    const leaseIdentity = base.identityOn(unguarded.urgent, offering.uuid, 'lease');
    this.claims = new Claims(unguarded.urgent, leaseIdentity, offering.uuid);
    this.context = {
      id: offering.id,
      name,
      offeringUuid: offering.uuid,
      resourcePrefix: options.resourcePrefix ?? '',
      source,
      release: new Release(source, clock),
      queue,
      resourceLock: new KeyedLock(),
      clock,
      log,
      metrics,
      findings,
      stalls,
      mappings,
      gate,
      optional,
      workers: config.settings.max_concurrent_requests * 2,
      errorReport: (reason, details = '') => ({
        error_message: secrets.redact(reason),
        error_traceback: config.settings.expose_backend_error_details
          ? secrets.redact(details)
          : '',
      }),
    };
    gate.brake.store = floodsOnA(this.context, base.identityOn(source, offering.uuid, 'brake'));

    let tokens: TokenOfferings[] | undefined;
    const view = viewOf(this.context, () => (tokens ??= this.#connectAllTokens()));
    const memory = memoryOnA(this.context);
    const plain = {
      components: offering.plainComponents,
      mappings: new Mappings(offering.plainComponents, mappings.presentMonth),
    };
    const conversionOf = ({ honours }: Plugin) =>
      honours?.includes('unit_factor') || offering.components === plain.components ? base : plain;

    // The config may name one plugin twice, as with `waldur-identity-bridge`. It is created only once.
    const made = new Map<Plugin, Backend>();
    for (const [backendName, { plugin, settings }] of offering.plugins) {
      const { components, mappings } = conversionOf(plugin);
      const own = { components, mappings, settings, componentTerms: termsOf(offering) };
      const onA = { source: view, memory, siblings: siblingsOf(offering, plugin, runtime) };
      const backend = made.get(plugin) ?? plugin.create({ ...shared, ...own, ...onA });
      // The agent stores and imports limits in the units of the backend that it does so for.
      const isImporting =
        backend.imports && backendName === offering.settings.order_processing_backend;
      if (backend.links ?? isImporting) this.context.mappings = mappings;
      if (backend.links?.measure) mappings.measureSettings = backend.links.measure;
      runtime.backends.add(backend);
      made.set(plugin, backend);
      this.#backends.set(backendName, backend);
    }
  }

  /** Every distinct token in the config, also those of offerings that this process leaves out. */
  #connectAllTokens(): TokenOfferings[] {
    const { config, clients } = this.#runtime;
    const { context } = this;
    requireAllOfferings(config);
    const accessTo = ({ id, uuid, source }: Offering) =>
      id === context.id
        ? context
        : {
            offeringUuid: uuid,
            source: clients.connect(source, context.id, context.findings),
            stalls: new Stalls(),
          };
    const byToken = groupBy([...config.offerings, ...config.unselected], ({ source }) =>
      JSON.stringify([source.baseUrl, source.credentials]),
    );
    return [...byToken.values()].map(([first, ...others]) => [
      accessTo(first),
      ...others.map(accessTo),
    ]);
  }

  get backends(): Backend[] {
    return [...new Set(this.#backends.values())];
  }

  get links(): Backend['links'] {
    return this.backends.find((backend) => backend.links)?.links;
  }

  /** Undefined if the config names no such backend, or it lacks the capability. */
  optionalCapability<Name extends Capability>(
    backend: string | undefined,
    name: Name,
  ): Backend[Name] {
    return this.#backends.get(backend ?? '')?.[name];
  }

  /** Undefined when the config names no backend for it, which turns that function off. */
  capability<Name extends Capability>(backend: string | undefined, name: Name): Backend[Name] {
    const capability = this.optionalCapability(backend, name);
    if (capability || !backend) return capability;
    throw new ExplainedError(
      `The backend "${backend}" does not handle ${name}. Name another for it in offering "${this.context.name}", or none.`,
    );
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
    this.#runtime.events.subscribe({ ...subscription, onLiveness });
  }
}
