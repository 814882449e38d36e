import type { Offering, OfferingUser, Resource } from './marketplace-types.js';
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
  /** The affiliations that people other than staff may give its projects. */
  default_affiliations: Affiliation[];
  readonly grants: Grant[];
  readonly projects: Project[];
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
