/** The rows of a Waldur's people, organisations and marketplace, which all refer to each other. */
import type { Permission } from './roles.js';
import type { Row } from './table.js';
import type { Day } from './time.js';

export interface Profile {
  first_name: string;
  last_name: string;
  email: string;
  phone_number: string;
  organization: string;
  job_title: string;
  affiliations: string[];
  civil_number: string | null;
  identity_source: string;
  gender: string | number | null;
  personal_title: string;
  birth_date: Day | null;
  place_of_birth: string;
  country_of_residence: string;
  nationality: string;
  nationalities: string[];
  organization_country: string;
  organization_type: string;
  organization_registry_code: string;
  eduperson_assurance: string[];
}

export interface User extends Row, Profile {
  username: string;
  is_active: boolean;
  is_staff: boolean;
  is_support: boolean;
  is_identity_manager: boolean;
  /** The identity source, for a user whom the identity bridge has made. */
  registration_method: string;
  managed_isds: string[];
  active_isds: string[];
  /** Which identity source last set each profile attribute. */
  attribute_sources: Partial<Record<keyof Profile, string>>;
  /** Seconds that the API token may lie idle; null never expires. */
  token_lifetime: number | null;
  readonly grants: Grant[];
  readonly offering_users: OfferingUser[];
}

export interface Token {
  key: string;
  kind: 'api' | 'personal' | 'oidc';
  user: User;
  last_used: number;
  /** The fixed end of a personal or OIDC token. */
  expires_at: number | null;
  /** Narrows a personal token to these of its user's permissions. */
  scopes: Permission[] | null;
  /** Confines a personal token to one offering. */
  bound_to: Offering | null;
}

export interface SshKey extends Row {
  user: User;
  name: string;
  public_key: string;
}

export interface Role extends Row {
  name: string;
  content_type: Scope['scope_type'];
  is_active: boolean;
  permissions: Permission[];
}

export type Scope = Customer | Project | Offering;

export interface Grant extends Row {
  user: User;
  role: Role;
  scope: Scope;
  expiration_time: number | null;
  created_by: User | null;
}

export interface Customer extends Row {
  readonly scope_type: 'customer';
  name: string;
  slug: string;
  abbreviation: string;
  description: string;
  email: string;
  backend_id: string;
  blocked: boolean;
  archived: boolean;
  /** For those of its projects that have no grace period of their own. */
  grace_period_days: number | null;
  /** The affiliations that people other than staff may give its projects. */
  default_affiliations: Affiliation[];
  readonly grants: Grant[];
  readonly projects: Project[];
  readonly invoices: Invoice[];
}

export interface ServiceProvider extends Row {
  customer: Customer;
  description: string;
}

export interface ScienceSubDomain extends Row {
  code: string;
  name: string;
}

/** An outside organisation that a project is affiliated with. */
export interface Affiliation extends Row {
  code: string;
  name: string;
}

export interface Project extends Row {
  readonly scope_type: 'project';
  customer: Customer;
  name: string;
  slug: string;
  description: string;
  backend_id: string;
  kind: 'default' | 'course' | 'public';
  start_date: Day | null;
  end_date: Day | null;
  end_date_updated_at: number | null;
  end_date_requested_by: User | null;
  /** Days that the project lives on after its end date. Null takes the organisation's. */
  grace_period_days: number | null;
  oecd_fos_2007_code: string | null;
  is_industry: boolean;
  science_sub_domain: ScienceSubDomain | null;
  affiliation: Affiliation | null;
  /** Regular expressions. With any of these or of the affiliations, a member must match one. */
  user_email_patterns: string[];
  user_affiliations: string[];
  is_removed: boolean;
  readonly grants: Grant[];
  readonly resources: Resource[];
}

/** A service account or a course account. */
export interface ProjectAccount extends Row {
  kind: 'service' | 'course';
  project: Project;
  /** Empty for a course account that has no user, such as one whose creation failed. */
  username: string;
  email: string;
  description: string;
  state: 'OK' | 'Closed' | 'Erred';
}

export interface UserAction extends Row {
  user: User;
  action_type: string;
  title: string;
  description: string;
  urgency: 'low' | 'medium' | 'high';
  due_date: number | null;
  is_silenced: boolean;
  silenced_until: number | null;
  resource: Resource | null;
}

export const SLURM = 'Marketplace.Slurm';
export const BASIC = 'Marketplace.Basic';
export const SUPPORT = 'Support.OfferingTemplate';
export const TENANT = 'OpenStack.Tenant';
export const offeringTypes = [SLURM, BASIC, SUPPORT, TENANT] as const;
export type OfferingType = (typeof offeringTypes)[number];

export const offeringStates = ['Draft', 'Active', 'Paused', 'Archived', 'Unavailable'] as const;
export const billingTypes = ['fixed', 'usage', 'limit', 'one', 'few'] as const;
export const orderTypes = ['Create', 'Update', 'Terminate', 'Restore'] as const;

export const openOrderStates = [
  'pending-consumer',
  'pending-project',
  'pending-provider',
  'pending-start-date',
  'executing',
] as const;
export const orderStates = [...openOrderStates, 'done', 'erred', 'canceled', 'rejected'] as const;
export type OrderState = (typeof orderStates)[number];

export const resourceStates = [
  'Creating',
  'OK',
  'Updating',
  'Terminating',
  'Terminated',
  'Erred',
] as const;
export type ResourceState = (typeof resourceStates)[number];

export const offeringUserStates = [
  'Requested',
  'Creating',
  'Pending account linking',
  'Pending additional validation',
  'OK',
  'Requested deletion',
  'Deleting',
  'Deleted',
  'Error creating',
  'Error deleting',
] as const;
export type OfferingUserState = (typeof offeringUserStates)[number];

export type Attributes = Record<string, unknown>;
export type Limits = Record<string, number>;

export interface Option {
  type: string;
  label: string;
  required?: boolean;
  choices?: string[];
  min?: number;
  max?: number;
  /** From 8.1, for the types `string` and `text`: how a value is rewritten before it is stored. */
  transform?: { prefix?: string; suffix?: string; case?: 'lower' | 'upper' };
  /** From 8.1: the value is dropped unless that other option has one of these values. */
  visible_if?: { field: string; values: unknown[] };
}

/** Options that the sandbox acts on. Others are stored and shown. */
export interface PluginOptions extends Attributes {
  disable_autoapprove?: boolean;
  require_purchase_order_upload?: boolean;
  can_restore_resource?: boolean;
  create_orders_on_resource_option_change?: boolean;
  unique_resource_per_attribute?: string;
  service_provider_can_create_offering_user?: boolean;
  offering_user_auto_deletion?: boolean;
  username_generation_policy?: string;
  storage_mode?: string;
  minimal_team_count_for_provisioning?: number;
  required_team_role_for_provisioning?: string;
  maximal_resource_count_per_project?: number;
  is_resource_termination_date_required?: boolean;
  default_resource_termination_offset_in_days?: number;
  max_resource_termination_offset_in_days?: number;
  latest_date_for_resource_termination?: Day;
  enable_provider_consumer_messaging?: boolean;
  /** From 8.1: resources end on their project's end date, whatever its grace period. */
  disable_grace_period?: boolean;
  /** From 8.1: resources are paused during their project's grace period. */
  supports_pausing?: boolean;
  /** From 8.1: a resource with `access_subnets` is hidden from consumers outside them. */
  conceal_subnet_restricted_resources?: boolean;
}

export interface Tag extends Row {
  name: string;
  description: string;
}

export interface Component extends Row {
  type: string;
  name: string;
  description: string;
  billing_type: (typeof billingTypes)[number];
  measured_unit: string;
  unit_factor: number;
  factor: number | null;
  article_code: string;
  limit_period: string | null;
  limit_amount: number | null;
  min_value: number | null;
  max_value: number | null;
  max_available_limit: number | null;
  default_limit: number | null;
  is_boolean: boolean;
  is_prepaid: boolean;
  /** Usage beyond a prepaid limit is invoiced as this component. */
  overage_component: Component | null;
  /** Whether a plan's billing mode applies to it. */
  is_builtin: boolean;
  min_prepaid_duration: number | null;
  max_prepaid_duration: number | null;
}

/** What a provider stores for its agent. The components' own fields come from the offering. */
export interface AgentConfiguration {
  order_processing_backend?: string;
  membership_sync_backend?: string;
  reporting_backend?: string;
  username_management_backend?: string;
  custom_backends?: string[];
  backend_settings?: Record<string, unknown>;
  backend_components?: Record<string, Record<string, unknown>>;
  event_settings?: Record<string, unknown>;
  agent_settings?: Record<string, unknown>;
}

export interface Offering extends Row {
  readonly scope_type: 'offering';
  customer: Customer;
  name: string;
  slug: string;
  description: string;
  backend_id: string;
  type: OfferingType;
  state: (typeof offeringStates)[number];
  shared: boolean;
  /** The text of the active terms, or empty. They bind only on a site that enforces consent. */
  terms_of_service: string;
  /** Order form fields, by attribute name. */
  options: Record<string, Option>;
  resource_options: Record<string, Option>;
  plugin_options: PluginOptions;
  agent_configuration?: AgentConfiguration;
  /** User attributes that the provider may see; null is Waldur's default set. */
  exposed_fields: string[] | null;
  tags: Tag[];
  readonly components: Component[];
  readonly plans: Plan[];
  readonly partitions: Partition[];
  readonly grants: Grant[];
}

/** A Slurm partition that the offering names. */
export interface Partition extends Row {
  offering: Offering;
  partition_name: string;
}

export interface Plan extends Row {
  offering: Offering;
  name: string;
  description: string;
  backend_id: string;
  unit: string;
  archived: boolean;
  /** Stands for Waldur's organisation groups: only people of these organisations see the plan. */
  restricted_to?: Customer[];
  quotas: Limits;
  /** By component type. A component that is not listed costs 1. */
  prices: Record<string, string | number>;
  /** From 8.1: how the built-in components are billed. */
  billing_mode: 'inherit' | 'limit' | 'usage';
}

export interface PlanPeriod extends Row {
  resource: Resource;
  plan: Plan;
  start: number;
  end: number | null;
}

export interface Resource extends Row {
  offering: Offering;
  project: Project;
  plan: Plan | null;
  name: string;
  slug: string;
  description: string;
  state: ResourceState;
  limits: Limits;
  attributes: Attributes;
  options: Attributes | null;
  /** Its own and its offering's, like `192.0.2.0/24`. */
  access_subnets?: string[];
  backend_id: string;
  effective_id: string;
  backend_metadata: Attributes;
  end_date: Day | null;
  end_date_updated_at: number | null;
  /** The user in whose name the resource is terminated on that date. */
  end_date_requested_by: User | null;
  downscaled: boolean;
  paused: boolean;
  restrict_member_access: boolean;
  error_message: string;
  error_traceback: string;
  last_sync: number;
  readonly orders: Order[];
  readonly plan_periods: PlanPeriod[];
  readonly usages: Usage[];
  readonly user_usage_limits: UserUsageLimit[];
  readonly charges: Charges;
}

export interface Review {
  by: User;
  at: number;
}

export interface Order extends Row {
  resource: Resource;
  slug: string;
  type: (typeof orderTypes)[number];
  state: OrderState;
  plan: Plan | null;
  old_plan: Plan | null;
  limits: Limits;
  attributes: Attributes;
  backend_id: string;
  request_comment: string | null;
  /** The file name of the purchase order. */
  attachment: string | null;
  start_date: Day | null;
  created_by: User;
  consumer_review: Review | null;
  provider_review: Review | null;
  consumer_rejection_comment: string;
  provider_rejection_comment: string;
  consumer_message: string;
  provider_message: string;
  error_message: string;
  error_traceback: string;
  completed_at: number | null;
}

export interface Usage extends Row {
  resource: Resource;
  component: Component;
  plan_period: PlanPeriod | null;
  billing_period: Day;
  date: number;
  /** A decimal with two places. */
  usage: string;
  description: string;
  recurring: boolean;
  readonly user_usages: UserUsage[];
}

export interface UserUsage extends Row {
  component_usage: Usage;
  username: string;
  user: OfferingUser | null;
  usage: string;
}

export interface UserUsageLimit extends Row {
  resource: Resource;
  component: Component;
  user: OfferingUser;
  limit: string;
}

/** Only its existence is simulated: it pauses nothing. */
export interface UsagePolicy extends Row {
  scope: Offering;
}

export interface Invoice extends Row {
  customer: Customer;
  billing_period: Day;
}

export interface InvoiceItem extends Row {
  /** The resource's at the time. An item of a final invoice does not follow it to another. */
  project: Project;
  resource: Resource;
  component: Component;
  plan: Plan;
  /** Only an item for usage has one. */
  plan_period: PlanPeriod | null;
  billing_period: Day;
  start: number;
  end: number;
  quantity: string;
  unit: string;
  /** Negative for a credit or a refund. */
  unit_price: string;
  credit: boolean;
  is_overage: boolean;
  /** The limits that the quantity of a recurring limit was worked out from. */
  limit_periods: { start: number; end: number; limit: string }[];
}

/** What a resource is billed by, from a moment on. */
export interface Terms {
  at: number;
  plan: Plan | null;
  limits: Limits;
  isBilled: boolean;
  /** Whether this is the step from Creating to OK, which raises the creation charges. */
  isActivation: boolean;
}

/** What a resource's customer is invoiced for. */
export interface Charges {
  readonly history: Terms[];
  /** The items for usage. */
  readonly items: InvoiceItem[];
  /** The items for limits, fees and credits, as far as `termsCharged` and `monthCharged`. */
  readonly fees: InvoiceItem[];
  termsCharged: number;
  monthCharged: Day | null;
}

export interface OfferingUser extends Row {
  offering: Offering;
  user: User;
  /** The login at the provider's site; empty until one is assigned. */
  username: string;
  state: OfferingUserState;
  is_restricted: boolean;
  service_provider_comment: string;
  service_provider_comment_url: string;
}

export const importRequestStates = ['Sent', 'Processing', 'Done', 'Erred'] as const;

/** Waldur's "backend resource request". */
export interface ImportRequest extends Row {
  offering: Offering;
  state: (typeof importRequestStates)[number];
  started: number | null;
  finished: number | null;
  error_message: string;
  error_traceback: string;
}

/** Waldur's "backend resource". */
export interface ImportCandidate extends Row {
  offering: Offering;
  project: Project;
  name: string;
  backend_id: string;
  backend_metadata: Attributes;
}

export interface Consent extends Row {
  offering: Offering;
  user: User;
  revocation_date: number | null;
}
