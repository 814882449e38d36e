import { type Call, link } from '../http/call.js';
import {
  type Fields,
  forStaffAndSupport,
  related,
  shownIf,
  stored,
  times,
  unused,
  view,
} from '../http/view.js';
import { effectiveEndDate, isInGracePeriod } from '../model/grace.js';
import { liveResources } from '../model/organisations.js';
import type {
  Affiliation,
  Customer,
  Project,
  ProjectAccount,
  ScienceSubDomain,
  ServiceProvider,
} from '../model/rows.js';
import { usersOf } from './people.js';

const noCost = { total: '0.00', current: '0.00', tax: '0.00', tax_current: '0.00' };

const providerRecord = (customer: Customer, { site }: Call) =>
  site.serviceProviders.find((provider) => provider.customer === customer);

const affiliationSummary = ({ uuid, name, code }: Affiliation) => ({ uuid, name, code });

export const customerView = view<Customer>(
  {
    url: (customer, call) => link(call, 'customers', customer),
    ...stored<Customer>('uuid', 'name', 'slug', 'abbreviation', 'description', 'email'),
    ...stored<Customer>('backend_id', 'blocked', 'archived', 'grace_period_days'),
    ...times('created'),
    display_name: (customer) => customer.name,
    projects_count: ({ projects }) => projects.filter((project) => !project.is_removed).length,
    users_count: (customer, call) => usersOf(call, customer).length,
    is_service_provider: (customer, call) => providerRecord(customer, call) !== undefined,
    service_provider: (customer, call) =>
      link(call, 'marketplace-service-providers', providerRecord(customer, call)),
    service_provider_uuid: (customer, call) => providerRecord(customer, call)?.uuid ?? null,
    ...unused('', 'native_name', 'contact_details', 'agreement_number', 'phone_number'),
    ...unused('', 'access_subnets', 'registration_code', 'homepage', 'domain', 'vat_code'),
    ...unused('', 'postal', 'address', 'bank_name', 'bank_account', 'country', 'country_name'),
    ...unused('', 'notification_emails'),
    ...unused(null, 'image', 'sponsor_number', 'max_service_accounts'),
    ...unused(null, 'project_metadata_checklist', 'latitude', 'longitude', 'customer_credit'),
    ...unused(null, 'customer_unallocated_credit', 'call_managing_organization_uuid'),
    ...unused([], 'organization_groups', 'payment_profiles', 'user_email_patterns'),
    ...unused([], 'user_affiliations', 'user_identity_sources'),
    ...unused(true, 'display_billing_info_in_projects'),
    ...unused('0.00', 'default_tax_percent'),
    ...unused(noCost, 'billing_price_estimate'),
  },
  {
    '8.1': {
      default_affiliations: (customer) => customer.default_affiliations.map(affiliationSummary),
    },
  },
);

/** What a provider sees of the organisations that use its offering. */
export const offeringCustomerView = view<Customer>({
  ...stored<Customer>('uuid', 'name', 'slug', 'abbreviation', 'email'),
  ...unused('', 'phone_number'),
});

const customerFields: Fields<{ customer: Customer }> = {
  customer: ({ customer }, call) => link(call, 'customers', customer),
  ...related('customer', (row: { customer: Customer }) => row.customer, [
    'uuid',
    'name',
    'slug',
    'abbreviation',
  ]),
  ...unused('', 'customer_native_name'),
};

export const serviceProviderView = view<ServiceProvider>({
  url: (provider, call) => link(call, 'marketplace-service-providers', provider),
  ...stored<ServiceProvider>('uuid', 'description'),
  ...times('created'),
  ...customerFields,
  offering_count: ({ customer }, { site }) =>
    site.offerings.filter((offering) => offering.customer === customer).length,
  ...unused(true, 'enable_notifications'),
  ...unused('', 'customer_country'),
  ...unused(null, 'image', 'customer_image'),
  ...unused([], 'organization_groups'),
});

export const projectView = view<Project>(
  {
    url: (project, call) => link(call, 'projects', project),
    ...stored<Project>('uuid', 'name', 'slug', 'description', 'backend_id', 'kind', 'is_removed'),
    ...stored<Project>('start_date', 'end_date', 'grace_period_days', 'is_industry'),
    ...stored<Project>('oecd_fos_2007_code', 'user_email_patterns', 'user_affiliations'),
    ...times('created'),
    ...customerFields,
    resources_count: (project) => liveResources(project).length,
    marketplace_resource_count(project, { site }) {
      const count = liveResources(project).length;
      return count > 0 ? { [site.category.uuid]: count } : {};
    },
    end_date_requested_by: (project, call) => link(call, 'users', project.end_date_requested_by),
    ...unused(null, 'type', 'type_name', 'type_uuid', 'image'),
    ...unused(null, 'max_service_accounts', 'termination_metadata', 'project_credit'),
    ...unused('', 'oecd_fos_2007_label'),
    ...forStaffAndSupport(unused('', 'staff_notes')),
    ...unused([], 'user_identity_sources'),
    ...unused(true, 'customer_display_billing_info_in_projects'),
    ...unused(noCost, 'billing_price_estimate'),
  },
  {
    '8.1': {
      ...times('end_date_updated_at'),
      customer_grace_period_days: ({ customer }) => customer.grace_period_days,
      effective_end_date: effectiveEndDate,
      is_in_grace_period: (project, { site }) => isInGracePeriod(site, project),
      affiliation: ({ affiliation }) => affiliation && affiliationSummary(affiliation),
      affiliation_uuid: (project) => project.affiliation?.uuid ?? null,
      affiliation_name: (project) => project.affiliation?.name,
      affiliation_code: (project) => project.affiliation?.code,
      science_sub_domain: (project) => project.science_sub_domain?.uuid ?? null,
      science_sub_domain_code: (project) => project.science_sub_domain?.code,
      science_sub_domain_name: (project) => project.science_sub_domain?.name,
    },
  },
);

export const scienceSubDomainView = view<ScienceSubDomain>({
  url: (row, call) => link(call, 'science-sub-domains', row),
  ...stored<ScienceSubDomain>('uuid', 'code', 'name'),
  ...times('created', 'modified'),
  // Every sub-domain stands for its own domain, since nothing here reads domains.
  domain: (row, call) => link(call, 'science-domains', row),
  ...related('domain', (row: ScienceSubDomain) => row, ['uuid', 'code', 'name']),
  projects_count: (row, { site }) =>
    site.projects.filter((project) => project.science_sub_domain === row).length,
});

const accountFields: Fields<ProjectAccount> = {
  ...stored<ProjectAccount>('uuid', 'username', 'email', 'description', 'state'),
  ...times('created', 'modified'),
  ...related('project', (row: ProjectAccount) => row.project, ['uuid', 'name']),
  ...related('customer', (row: ProjectAccount) => row.project.customer, ['uuid', 'name']),
  project: ({ project }) => project.uuid,
  ...unused('', 'error_message', 'error_traceback'),
};

export const serviceAccountView = view<ProjectAccount>({
  url: (account, call) => link(call, 'marketplace-project-service-accounts', account),
  ...accountFields,
  customer_abbreviation: ({ project }) => project.customer.abbreviation,
  preferred_identifier: ({ username }) => username,
  ...unused(null, 'token', 'expires_at'),
});

export const courseAccountView = view<ProjectAccount>({
  url: (account, call) => link(call, 'marketplace-course-accounts', account),
  ...accountFields,
  ...related('project', (row: ProjectAccount) => row.project, ['slug', 'start_date', 'end_date']),
  ...shownIf<ProjectAccount>(({ username }) => username !== '', {
    user_uuid: ({ uuid }) => uuid,
    username: ({ username }) => username,
  }),
});
