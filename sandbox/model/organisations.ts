import { isExpired } from './grace.js';
import type { New } from './people.js';
import { badRequest } from './refusal.js';
import type { Site } from './site.js';
import type {
  Affiliation,
  Customer,
  Project,
  Resource,
  ScienceSubDomain,
  ServiceProvider,
  User,
} from './rows.js';
import type { Day } from './time.js';

export function addCustomer(site: Site, fields: New<Customer, 'name'>): Customer {
  return site.customers.add({
    scope_type: 'customer',
    slug: site.newSlug('customer', fields.name),
    abbreviation: '',
    description: '',
    email: '',
    backend_id: '',
    blocked: false,
    archived: false,
    grace_period_days: null,
    default_affiliations: [],
    grants: [],
    projects: [],
    invoices: [],
    ...site.newRow(),
    ...fields,
  });
}

export function addServiceProvider(site: Site, fields: New<ServiceProvider, 'customer'>) {
  return site.serviceProviders.add({ ...site.newRow(), description: '', ...fields });
}

export function addScienceSubDomain(site: Site, fields: New<ScienceSubDomain, 'code' | 'name'>) {
  return site.scienceSubDomains.add({ ...site.newRow(), ...fields });
}

export function addAffiliation(site: Site, fields: New<Affiliation, 'code' | 'name'>) {
  return site.affiliations.add({ ...site.newRow(), ...fields });
}

export function addProject(site: Site, fields: New<Project, 'customer' | 'name'>): Project {
  const project = site.projects.add({
    scope_type: 'project',
    slug: site.newSlug('project', fields.name),
    description: '',
    backend_id: '',
    kind: 'default',
    start_date: null,
    end_date: null,
    end_date_updated_at: fields.end_date ? site.now() : null,
    end_date_requested_by: null,
    grace_period_days: null,
    oecd_fos_2007_code: null,
    is_industry: false,
    science_sub_domain: null,
    affiliation: null,
    user_email_patterns: [],
    user_affiliations: [],
    is_removed: false,
    grants: [],
    resources: [],
    ...site.newRow(),
    ...fields,
  });
  project.customer.projects.push(project);
  return project;
}

/** Sets the end date of a project or resource, noting when it last changed and who asked for it. */
export function setEndDate(
  site: Site,
  row: Project | Resource,
  day: Day | null,
  by: User | null = null,
) {
  if (row.end_date === day) return;
  site.update(row, { end_date: day, end_date_updated_at: site.now(), end_date_requested_by: by });
}

export function liveResources(project: Project) {
  return project.resources.filter((resource) => resource.state !== 'Terminated');
}

export function refuseIfExpired(site: Site, project: Project): void {
  if (isExpired(site, project)) throw badRequest(`Project '${project.name}' is expired.`);
}

export function refuseIfBlocked({ blocked, archived }: Customer): void {
  if (blocked) throw badRequest('Blocked organization is not available.');
  if (archived) throw badRequest('Archived organization is not available.');
}

export function refuseIfClosed(project: Project): void {
  if (project.is_removed) throw badRequest(`Project '${project.name}' is terminated.`);
  refuseIfBlocked(project.customer);
}
