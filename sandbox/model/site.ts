import type { Clock } from '../clock.js';
import type * as agent from './agent-types.js';
import type * as marketplace from './rows.js';
import { builtInRoles } from './roles.js';
import type * as structure from './rows.js';
import { type Row, Table } from './table.js';
import { type Day, dayIn, firstOfMonth, parseInstant } from './time.js';

export const apiVersions = ['7.9', '8.0', '8.1'] as const;
export type ApiVersion = (typeof apiVersions)[number];

export interface Settings {
  time_zone: string;
  /** With `auto`, the site's own providers approve and carry out every order. */
  approve: 'auto' | 'manual';
  /** How long the background worker takes to get to a task. */
  worker_delay_ms: number;
  /** How long a claim takes from the check of the order's state to its commit. */
  claim_delay_ms: number;
  /** From 8.0: how long after local midnight on the 1st last month's invoices stay open. */
  invoice_grace_hours: number;
  /** How long the background worker takes to put reported usage on the invoice. */
  invoice_lag_seconds: number;
  /** Makes the pages of invoice items repeat and skip rows, as a database may on ties. */
  unstable_invoice_pages: boolean;
  /** First days of the months whose invoices are final, whatever the time is. */
  closed_invoice_months: Day[];
  /** Books all usage to the present month, as releases before 7.9 do. */
  ignores_usage_date: boolean;
  /** Invoices each plan period's row apart, and never amends the item of one that has ended, as 7.0 does. */
  invoices_each_plan_period: boolean;
  /** On 8.1, lets them set metadata, `last_sync` and `set_as_ok`, as source later than 8.1.2 does. */
  offering_managers_maintain_resources: boolean;
  /** Makes 8.1 act as source later than 8.1.4-rc.3 does, which has tokens bound to an offering. */
  agent_tokens: boolean;
  /** On 8.1, stores and serves an agent's configuration, as source later than 8.1.4-rc.3 does. */
  agent_configuration: boolean;
  personal_access_tokens: boolean;
  identity_bridge: boolean;
  identity_bridge_allowed_fields: (keyof structure.Profile)[];
  remote_eduteams: boolean;
  /** The people that eduTEAMS knows, by their id. */
  eduteams_directory: Record<string, Partial<structure.Profile>>;
  /** Until users accept an offering's terms, they cannot order it and its provider cannot see them. */
  enforce_consent: boolean;
  only_one_project_manager: boolean;
  project_end_date_mandatory: boolean;
  oecd_code_mandatory: boolean;
  /** From 8.1. */
  affiliation_mandatory: boolean;
  /** From 8.1: a regular expression that the whole of a project's name must match, or empty. */
  project_name_pattern: string;
  /** Without it, the `start_date` of a new order is dropped. */
  order_start_dates: boolean;
  user_actions: boolean;
}

export const slugify = (name: string) =>
  (name.toLowerCase().match(/[a-z0-9_]+/g) ?? []).join('-').replace(/^[-_]+|[-_]+$/g, '');

const defaultSettings = (): Settings => ({
  time_zone: 'UTC',
  approve: 'manual',
  worker_delay_ms: 0,
  claim_delay_ms: 0,
  invoice_grace_hours: 0,
  invoice_lag_seconds: 0,
  unstable_invoice_pages: false,
  closed_invoice_months: [],
  ignores_usage_date: false,
  invoices_each_plan_period: false,
  offering_managers_maintain_resources: false,
  agent_tokens: false,
  agent_configuration: false,
  personal_access_tokens: true,
  identity_bridge: true,
  identity_bridge_allowed_fields: [
    'first_name',
    'last_name',
    'email',
    'organization',
    'affiliations',
  ],
  remote_eduteams: true,
  eduteams_directory: {},
  enforce_consent: false,
  only_one_project_manager: false,
  project_end_date_mandatory: false,
  oecd_code_mandatory: false,
  affiliation_mandatory: false,
  project_name_pattern: '',
  order_start_dates: false,
  user_actions: true,
});

/** All that one Waldur stores. Rows refer to each other directly, and use Waldur's field names. */
export class Site {
  readonly settings = defaultSettings();

  readonly users = new Table<structure.User>('User');
  readonly tokens = new Map<string, structure.Token>();
  readonly sshKeys = new Table<structure.SshKey>();
  readonly roles = new Table<structure.Role>('Role');
  readonly grants = new Table<structure.Grant>();
  readonly customers = new Table<structure.Customer>('Customer');
  readonly serviceProviders = new Table<structure.ServiceProvider>('ServiceProvider');
  readonly projects = new Table<structure.Project>('Project');
  readonly projectAccounts = new Table<structure.ProjectAccount>('ProjectServiceAccount');
  readonly scienceSubDomains = new Table<structure.ScienceSubDomain>();
  readonly affiliations = new Table<structure.Affiliation>();
  readonly userActions = new Table<structure.UserAction>('UserAction');

  readonly offerings = new Table<marketplace.Offering>('Offering');
  readonly plans = new Table<marketplace.Plan>('Plan');
  readonly tags = new Table<marketplace.Tag>('Tag');
  readonly orders = new Table<marketplace.Order>('Order');
  readonly resources = new Table<marketplace.Resource>('Resource');
  readonly planPeriods = new Table<marketplace.PlanPeriod>();
  readonly usages = new Table<marketplace.Usage>('ComponentUsage');
  readonly userUsages = new Table<marketplace.UserUsage>();
  readonly usagePolicies = new Table<marketplace.UsagePolicy>();
  readonly userUsageLimits = new Table<marketplace.UserUsageLimit>();
  readonly invoices = new Table<marketplace.Invoice>();
  readonly invoiceItems = new Table<marketplace.InvoiceItem>();
  readonly offeringUsers = new Table<marketplace.OfferingUser>('OfferingUser');
  readonly consents = new Table<marketplace.Consent>('UserOfferingConsent');
  readonly importRequests = new Table<marketplace.ImportRequest>('BackendResourceRequest');
  readonly importCandidates = new Table<marketplace.ImportCandidate>('BackendResource');

  readonly agentIdentities = new Table<agent.AgentIdentity>('AgentIdentity');
  readonly agentServices = new Table<agent.AgentService>('AgentService');
  readonly agentProcessors = new Table<agent.AgentProcessor>();
  readonly agentLogs = new Table<agent.AgentLog>();
  readonly eventConsumers = new Table<agent.EventConsumer>('EventConsumer');
  readonly eventSubscriptions = new Table<agent.EventSubscription>('EventSubscription');
  readonly subscriptionQueues = new Table<agent.SubscriptionQueue>();

  readonly eventListeners = new Set<(event: agent.WaldurEvent) => void>();
  /** Without a broker, registration still succeeds and events reach only the listeners. */
  broker: agent.BrokerAdmin | undefined;
  /** The one marketplace category, which holds every offering. */
  readonly category: Row;
  /** Grows with every write request and background task. */
  revision = 0;
  /** The last month whose recurring usage rows have been made. */
  monthBegun: Day | null = null;
  readonly #midnights = new Map<string, number>();
  readonly #slugCounts = new Map<string, number>();

  constructor(
    public apiVersion: ApiVersion,
    readonly clock: Clock,
    readonly newUuid: () => string,
  ) {
    this.category = this.newRow();
    for (const role of builtInRoles) {
      const permissions = [...new Set(role.permissions)];
      this.roles.add({ ...this.newRow(), ...role, permissions, is_active: true });
    }
  }

  isAtLeast(version: ApiVersion): boolean {
    return apiVersions.indexOf(this.apiVersion) >= apiVersions.indexOf(version);
  }

  now(): number {
    return this.clock.now();
  }

  today(): Day {
    return dayIn(this.settings.time_zone, this.now());
  }

  billingPeriodOf(instant: number): Day {
    return firstOfMonth(dayIn(this.settings.time_zone, instant));
  }

  /** When a day begins in the site's zone. */
  midnightOf(day: Day): number {
    const { time_zone } = this.settings;
    const key = `${time_zone} ${day}`;
    const instant = this.#midnights.get(key) ?? parseInstant(time_zone, day) ?? NaN;
    this.#midnights.set(key, instant);
    return instant;
  }

  newRow(): Row {
    const now = this.now();
    return { uuid: this.newUuid(), created: now, modified: now };
  }

  /** Ten characters of the name, and a number once the same kind of row has used those. */
  newSlug(kind: string, name: string): string {
    const stem = slugify(name).slice(0, 10).replace(/-$/, '');
    const count = (this.#slugCounts.get(`${kind} ${stem}`) ?? 0) + 1;
    this.#slugCounts.set(`${kind} ${stem}`, count);
    return count === 1 ? stem : `${stem}-${count}`;
  }

  /** Changes a row as a save would, advancing `modified`. */
  update<T extends Row>(row: T, changes: Partial<NoInfer<T>>): T {
    this.revision++;
    return Object.assign(row, changes, { modified: this.now() });
  }

  inBackground(task: () => void, delayMs = this.settings.worker_delay_ms): void {
    this.clock.after(delayMs, () => {
      this.revision++;
      task();
    });
  }
}
