import type { z } from 'zod';
import type { ChangeGate } from '../report/gate.js';
import type { Reporter } from '../report/reporter.js';
import type { Clock } from '../runtime/clock.js';
import { ExplainedError } from '../runtime/errors.js';
import type { Logger } from '../runtime/logger.js';
import type { WaldurClient } from '../waldur/client.js';
import type { Connection } from '../waldur/connection.js';
import type { Subscription } from '../waldur/events.js';
import type { AgentIdentity } from '../waldur/identity.js';
import type { OptionalSteps } from '../waldur/optional-steps.js';
import type { ComponentMap } from './components.js';
import type { DetailsBackend } from './details.js';
import type { EventBackend } from './events.js';
import type { ImportBackend } from './imports.js';
import type { InspectionBackend } from './inspection.js';
import type { LinkBackend } from './links.js';
import type { ResourceMappings } from './mappings.js';
import type { MemberBackend, UsernameBackend } from './members.js';
import type { OrderBackend } from './orders.js';
import type { ProjectGuard } from './project-guard.js';
import type { ResourceMemory } from './record.js';
import type { RepairBackend } from './repairs.js';
import type { Service } from './service.js';
import type { Setup } from './setup.js';
import type { SourceView } from './source.js';
import type { InvoiceBackend, UsageBackend } from './usage.js';

/** A set of optional capabilities. An offering's config says which of them it uses. */
export interface Backend {
  /** Throws if the settings cannot work. Called at the start, and then every ten minutes. */
  verify?(): Promise<void>;
  /** Whether its system did not answer when last asked, for health. A Waldur from `connect` is watched anyway. */
  isDown?(): boolean;
  /**
   * Called when a reload has replaced or refused this backend's config, after its last step has
   * ended. It frees what the backend opened by itself; what came from the context is freed for it.
   */
  close?(): Promise<void> | void;
  orders?: OrderBackend;
  usage?: UsageBackend;
  invoices?: InvoiceBackend;
  members?: MemberBackend;
  usernames?: UsernameBackend;
  details?: DetailsBackend;
  links?: LinkBackend;
  events?: EventBackend;
  inspection?: InspectionBackend;
  repairs?: RepairBackend;
  /** Used with `resource_import_enabled`, if this is the offering's backend for orders. */
  imports?: ImportBackend;
}

/** What the config says of one of A's components, apart from its mapping. */
export interface ComponentTerms {
  /** `one` is paid in advance. */
  accountingType: 'usage' | 'limit' | 'one';
  /** In A's units. */
  limit?: number | undefined;
}

/** Keys of the config that have an effect only with a backend that honours them. */
export type OptionalKey = 'unit_factor' | 'preserve_unmanaged_backend_users';

export interface BackendContext<Settings> {
  offering: { name: string; uuid: string };
  settings: Settings;
  /** The mapping in the config. */
  components: ComponentMap;
  /** By A's component type. */
  componentTerms: Record<string, ComponentTerms>;
  /** The IANA name of the zone that decides what month it is on A. */
  timeZone: string;
  source: SourceView;
  memory: ResourceMemory;
  /** The config's other offerings that use this plugin, also those that `--offering` leaves out. */
  siblings: { uuid: string; settings: Settings }[];
  /** The mapping that each resource keeps, for a backend with `links`. */
  mappings: ResourceMappings;
  projects: ProjectGuard;
  clock: Clock;
  log: Logger;
  findings: Reporter;
  /** Every write goes through this, or through `optional.apply`. */
  gate: ChangeGate;
  optional: OptionalSteps;
  /** A client for another Waldur, under the agent's proxy, concurrency and redaction rules. */
  connect(connection: Connection): WaldurClient;
  /** This agent's identity in an offering of another Waldur. */
  identityOn(waldur: WaldurClient, offeringUuid: string): AgentIdentity;
  /** Listens to another Waldur's events, over a link that is shared and kept alive. */
  subscribe(subscription: Subscription): void;
}

export interface Plugin<Schema extends z.ZodObject = z.ZodObject> {
  /** The keys of `backend_settings` that this plugin reads. */
  settings: Schema;
  /**
   * The settings that A may choose under `configuration_source: waldur`, as dotted paths. All others
   * come from the config file alone. List none that says where to connect, how securely, what to
   * read or what to run, nor any that says who a person is or that could raise their rights.
   */
  servedSettings?: readonly string[];
  /** If Waldur can store only some of the settings, these are they. That A lacks another is no drift. */
  storableSettings?: readonly string[];
  /** What `init` asks for this backend. It is used only in a bundled plugin. */
  setup?: Setup;
  /**
   * Promises that the plugin changes nothing except inside `gate.apply`, so that a dry run may call
   * all of it and show what it would do. A plugin without this is refused.
   */
  usesGate: true;
  /**
   * With `unit_factor`, a component converts by that to the backend's component of the same name,
   * unless some component has `target_components`. With `preserve_unmanaged_backend_users`,
   * `Team.mayRevoke` spares the logins that A does not know, if the config says so.
   */
  honours?: readonly OptionalKey[];
  /** Must not reach out to anything: a config can be checked offline. */
  create(context: BackendContext<z.output<Schema>>): Backend;
  /** The plugin's service. It is asked for only when that is to be run or checked. */
  service?(): Promise<Service>;
}

/** Types a plugin's default export. */
export function definePlugin<Schema extends z.ZodObject>(plugin: Plugin<Schema>): Plugin<Schema> {
  return plugin;
}

/** A dry run calls all of a plugin, so one that writes around the gate would write during `plan`. */
export function requireGate(what: string, { usesGate }: { usesGate?: unknown }): void {
  if (usesGate !== true)
    throw new ExplainedError(
      `${what} does not declare usesGate, so a dry run could change its system. Make each of its writes inside gate.apply, and then add "usesGate: true" to its definePlugin; see "The contract" in docs/plugins.md.`,
    );
}
