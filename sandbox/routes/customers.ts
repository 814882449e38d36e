import { z } from 'zod';
import { type Call, created, ok, type Routes, rowAt } from '../http/call.js';
import { byFlag, byLink, byUuid, contains, exact, nameFilters, search } from '../http/filters.js';
import * as input from '../http/input.js';
import { type List, paginate } from '../http/list.js';
import { render, show } from '../http/view.js';
import {
  authorize,
  can,
  membersOf,
  requireStaff,
  seesCustomer,
  seesEverything,
} from '../model/access.js';
import {
  addCustomer,
  addServiceProvider,
  liveResources,
  refuseIfBlocked,
} from '../model/organisations.js';
import { fullName } from '../model/people.js';
import { invalid } from '../model/refusal.js';
import type { Customer, Grant, Project, ServiceProvider, User } from '../model/rows.js';
import { customerView, serviceProviderView } from '../views/organisations.js';
import { customerUserView, projectPermissionView, usersOf } from '../views/people.js';
import { projects } from './projects.js';
import { sshKeys } from './users.js';

const customerBody = z
  .object({
    name: input.filledText(150),
    abbreviation: input.text(12),
    description: input.text(4096),
    email: input.email,
    backend_id: input.text(255),
    blocked: input.flag,
    archived: input.flag,
    grace_period_days: input.count.nullable(),
  })
  .partial();

const newCustomerBody = customerBody.required({ name: true });
const providerBody = z.object({ customer: z.string(), description: input.text().default('') });

const customers: List<Customer> = {
  view: customerView,
  isVisible: seesCustomer,
  filters: {
    ...nameFilters,
    abbreviation: contains((customer) => customer.abbreviation),
    backend_id: exact((customer) => customer.backend_id),
    query: search(
      (customer) => [customer.name, customer.abbreviation],
      (customer) => [customer],
    ),
    owned_by_current_user: byFlag(({ grants }, call) =>
      grants.some(({ user, role }) => user === call.user && role.name === 'CUSTOMER.OWNER'),
    ),
  },
  sortKeys: { name: (customer) => customer.name, created: (customer) => customer.created },
  defaultOrder: 'name',
};

const providers: List<ServiceProvider> = {
  view: serviceProviderView,
  filters: {
    customer: byLink('customers', (provider) => provider.customer),
    customer_uuid: byUuid((provider) => provider.customer),
    customer_keyword: contains((provider) => provider.customer.name),
  },
};

const projectPermissions: List<Grant> = {
  view: projectPermissionView,
  filters: {
    scope_uuid: byUuid((grant) => grant.scope),
    user: byUuid((grant) => grant.user),
    username: exact((grant) => grant.user.username),
    role_name: contains((grant) => grant.role.name),
  },
  sortKeys: { created: (grant) => grant.created, username: (grant) => grant.user.username },
};

/** The projects that have a live resource of a shared offering from the provider that the path names. */
function servedProjects(call: Call): Project[] {
  const { customer } = rowAt(call, call.site.serviceProviders);
  if (!seesEverything(call)) authorize(call, 'SERVICE_PROVIDER.LIST_PROJECTS', [customer]);
  return call.site.projects.filter(
    (project) =>
      !project.is_removed &&
      liveResources(project).some(
        ({ offering }) => offering.shared && offering.customer === customer,
      ),
  );
}

const seesProvider = ({ token }: Call, { customer }: { customer: Customer }) =>
  (token?.bound_to?.customer ?? customer) === customer;

const servedGrants = (call: Call) =>
  servedProjects(call).flatMap((project) => membersOf(call.site, project));

/** Unless an order is asked for, the database may pick another one for each page. */
function inNoOrder<T>({ url }: Call, rows: T[]): T[] {
  const isTurned =
    !url.searchParams.get('o') && Number(url.searchParams.get('page') ?? 1) % 2 === 0;
  return isTurned ? rows.toReversed() : rows;
}

export const customerRoutes: Routes = {
  'GET customers': (call) => paginate(call, customers, call.site.customers),
  'GET customers/:uuid': (call) =>
    show(call, customerView, rowAt(call, call.site.customers, seesCustomer)),
  'POST customers'(call) {
    requireStaff(call);
    const customer = addCustomer(call.site, input.read(call, newCustomerBody));
    return created(render(call, customerView, customer));
  },
  'PATCH customers/:uuid'(call) {
    const customer = rowAt(call, call.site.customers, seesCustomer);
    authorize(call, 'CUSTOMER.UPDATE', [customer]);
    const changes = input.read(call, customerBody);
    if (!call.user.is_staff) {
      refuseIfBlocked(customer);
      delete changes.blocked;
      delete changes.archived;
      delete changes.grace_period_days;
    }
    return ok(render(call, customerView, call.site.update(customer, changes)));
  },
  'GET customers/:uuid/users'(call) {
    const customer = rowAt(call, call.site.customers);
    // Unlike Waldur's other refusals, this one has no body.
    if (!seesEverything(call) && !can(call, 'CUSTOMER.LIST_USERS', [customer]))
      return { status: 403 };
    const list: List<User> = {
      view: customerUserView(customer),
      filters: {
        username: exact((user) => user.username),
        email: contains((user) => user.email),
        user_keyword: contains((user) => [fullName(user), user.username, user.email]),
      },
    };
    return paginate(call, list, usersOf(call, customer));
  },

  'GET marketplace-service-providers': (call) =>
    paginate(call, { ...providers, isVisible: seesProvider }, call.site.serviceProviders),
  'GET marketplace-service-providers/:uuid': (call) =>
    show(call, serviceProviderView, rowAt(call, call.site.serviceProviders, seesProvider)),
  'POST marketplace-service-providers'(call) {
    const { site } = call;
    const { description, ...body } = input.read(call, providerBody);
    const customer = input.linked('customer', body.customer, 'customers', site.customers);
    authorize(call, 'CUSTOMER.UPDATE', [customer]);
    if (site.serviceProviders.find((provider) => provider.customer === customer)) {
      throw invalid('customer', 'This field must be unique.');
    }
    const provider = addServiceProvider(site, { customer, description });
    return created(render(call, serviceProviderView, provider));
  },
  'GET marketplace-service-providers/:uuid/projects': (call) =>
    paginate(call, { ...projects, isVisible: undefined }, servedProjects(call)),
  'GET marketplace-service-providers/:uuid/project_permissions'(call) {
    const { customer } = rowAt(call, call.site.serviceProviders);
    authorize(call, 'SERVICE_PROVIDER.LIST_PROJECT_PERMISSIONS', [customer]);
    return paginate(call, projectPermissions, inNoOrder(call, servedGrants(call)));
  },
  'GET marketplace-service-providers/:uuid/keys'(call) {
    const users = new Set(servedGrants(call).map(({ user }) => user));
    return paginate(
      call,
      sshKeys,
      call.site.sshKeys.filter(({ user }) => users.has(user)),
    );
  },
};
