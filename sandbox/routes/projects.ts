import { z } from 'zod';
import { type Call, created, noContent, ok, type Routes, rowAt, since } from '../http/call.js';
import {
  byAnyUuid,
  byFlag,
  changeFilters,
  contains,
  exact,
  nameFilters,
  parseFlag,
  search,
} from '../http/filters.js';
import * as input from '../http/input.js';
import { type List, paginate } from '../http/list.js';
import { render, show } from '../http/view.js';
import { authorize, consumerOf, requireStaff, seesCustomer, seesProject } from '../model/access.js';
import { publishRole } from '../model/events.js';
import { revokeGrant } from '../model/membership.js';
import { sendToProvider } from '../model/orders.js';
import { addProject, liveResources, setEndDate } from '../model/organisations.js';
import { badRequest, conflict, invalid } from '../model/refusal.js';
import type { Customer, Project, ScienceSubDomain } from '../model/structure-types.js';
import type { Day } from '../model/time.js';
import { projectView, scienceSubDomainView } from '../views/organisations.js';

const oecdCode = z.string().regex(/^([1-6]\.\d{1,2})?$/, 'This is not a valid choice.');

const projectBody = z
  .object({
    name: input.filledText(500),
    description: input.text(4096),
    backend_id: input.text(255),
    kind: z.enum(['default', 'course', 'public']),
    start_date: input.day.nullable(),
    end_date: input.day.nullable(),
    grace_period_days: input.count.nullable(),
    oecd_fos_2007_code: oecdCode.nullable(),
    is_industry: input.flag,
    science_sub_domain: input.uuid.nullable(),
    user_email_patterns: z.array(z.string()),
    user_affiliations: z.array(z.string()),
  })
  .partial();

const newProjectBody = projectBody.extend({ name: input.filledText(500), customer: z.string() });

export const projects: List<Project> = {
  view: projectView,
  isVisible: (call, project) =>
    (!project.is_removed || parseFlag(call.url.searchParams.get('include_terminated')) === true) &&
    seesProject(call, project),
  filters: {
    ...nameFilters,
    ...changeFilters,
    backend_id: exact((project) => project.backend_id),
    slug: exact((project) => project.slug),
    description: contains((project) => project.description),
    customer: byAnyUuid((project) => [project.customer]),
    customer_name: contains((project) => project.customer.name),
    is_removed: byFlag((project) => project.is_removed),
    query: search(
      (project) => [project.name, project.slug, project.backend_id],
      (project) => [project],
    ),
  },
  sortKeys: {
    name: (project) => project.name,
    created: (project) => project.created,
    customer_name: (project) => project.customer.name,
    start_date: (project) => project.start_date ?? '',
    end_date: (project) => project.end_date ?? '',
  },
  defaultOrder: 'name',
};

const subDomains: List<ScienceSubDomain> = { view: scienceSubDomainView, filters: nameFilters };

function checkEndDate(call: Call, customer: Customer, day: Day | null): void {
  if (day === null) {
    const isMandatory = call.site.settings.project_end_date_mandatory;
    if (isMandatory) throw invalid('end_date', 'This field is required.');
    return;
  }
  if (day < call.site.today())
    throw invalid('end_date', 'Cannot be earlier than the current date.');
  authorize(call, 'PROJECT.DELETE', [customer]);
}

function subDomainChange({ site }: Call, id: string | null | undefined): Partial<Project> {
  if (id === undefined || !site.isAtLeast('8.1')) return {};
  const science_sub_domain =
    id === null ? null : input.named('science_sub_domain', id, site.scienceSubDomains);
  return { science_sub_domain };
}

function editProject(call: Call) {
  const { site } = call;
  const project = rowAt(call, site.projects, seesProject);
  authorize(call, 'PROJECT.UPDATE', consumerOf(project));
  const { end_date, science_sub_domain, ...changes } = input.read(call, projectBody);
  // The fields of a removed project are read-only, so what was sent is dropped without an error.
  if (project.is_removed) return ok(render(call, projectView, project));

  if (end_date !== undefined) checkEndDate(call, project.customer, end_date);
  site.update(project, { ...changes, ...subDomainChange(call, science_sub_domain) });
  if (end_date !== undefined) setEndDate(site, project, end_date);
  if (changes.start_date !== undefined) {
    for (const order of project.resources.flatMap(({ orders }) => orders)) {
      if (order.state === 'pending-project') sendToProvider(site, order);
    }
  }
  return ok(render(call, projectView, project));
}

export const projectRoutes: Routes = {
  'GET projects': (call) => paginate(call, projects, call.site.projects),
  'GET projects/:uuid': (call) =>
    show(call, projectView, rowAt(call, call.site.projects, seesProject)),
  'POST projects'(call) {
    const { site } = call;
    const { science_sub_domain, ...body } = input.read(call, newProjectBody);
    const customer = input.linked('customer', body.customer, 'customers', site.customers, (row) =>
      seesCustomer(call, row),
    );
    authorize(call, 'PROJECT.CREATE', [customer]);
    if (customer.blocked) throw badRequest('Blocked organization is not available.');
    checkEndDate(call, customer, body.end_date ?? null);
    const fields = { ...body, ...subDomainChange(call, science_sub_domain), customer };
    return created(render(call, projectView, addProject(site, fields)));
  },
  'PATCH projects/:uuid': editProject,
  'PUT projects/:uuid': editProject,
  'DELETE projects/:uuid'(call) {
    const project = rowAt(call, call.site.projects, seesProject);
    authorize(call, 'PROJECT.DELETE', [project.customer]);
    if (liveResources(project).length > 0) throw conflict('The project has active resources.');
    for (const grant of [...project.grants]) revokeGrant(call.site, grant);
    call.site.update(project, { is_removed: true });
    return noContent();
  },
  'POST projects/:uuid/recover'(call) {
    const project = rowAt(call, call.site.projects, seesProject);
    authorize(call, 'PROJECT.CREATE', [project.customer]);
    if (!project.is_removed) throw badRequest('Project is not deleted.');
    return ok(render(call, projectView, call.site.update(project, { is_removed: false })));
  },
  'POST projects/:uuid/sync_user_roles'(call) {
    requireStaff(call);
    publishRole(call.site, rowAt(call, call.site.projects));
    return ok();
  },

  ...since('8.1', {
    'GET science-sub-domains': (call) => paginate(call, subDomains, call.site.scienceSubDomains),
  }),
};
