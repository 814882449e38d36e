import { z } from 'zod';
import { type Call, created, noContent, ok, type Routes, rowAt, since } from '../http/call.js';
import {
  byAnyUuid,
  byFlag,
  changeFilters,
  contains,
  exact,
  type Filter,
  nameFilters,
  parseFlag,
} from '../http/filters.js';
import * as input from '../http/input.js';
import { type List, paginate } from '../http/list.js';
import { render, show } from '../http/view.js';
import { authorize, consumerOf, requireStaff, seesCustomer, seesProject } from '../model/access.js';
import { publishRole } from '../model/events.js';
import { sendToProvider } from '../model/orders.js';
import { addProject, liveResources, refuseIfBlocked, setEndDate } from '../model/organisations.js';
import { moveProject, removeProject, revokeProjectRoles } from '../model/projects.js';
import { badRequest, forbidden, invalid, Refusal } from '../model/refusal.js';
import type { Customer, Project, ScienceSubDomain } from '../model/rows.js';
import { parseUuid } from '../model/table.js';
import { projectView, scienceSubDomainView } from '../views/organisations.js';

const oecdCode = z.string().regex(/^([1-6]\.\d{1,2})?$/, 'This is not a valid choice.');

const projectBody = z
  .object({
    name: input.filledText(500),
    description: input.html(4096),
    backend_id: input.text(255),
    kind: z.enum(['default', 'course', 'public']),
    start_date: input.day.nullable(),
    end_date: input.day.nullable(),
    grace_period_days: input.count.nullable(),
    oecd_fos_2007_code: oecdCode.nullable(),
    is_industry: input.flag,
    science_sub_domain: input.uuid.nullable(),
    affiliation_uuid: input.uuid.nullable(),
    user_email_patterns: z.array(z.string()),
    user_affiliations: z.array(z.string()),
  })
  .partial();

const newProjectBody = projectBody.extend({ name: input.filledText(500), customer: z.string() });

/** The backend ids that this searches are those of a project's resources, and never its own. */
const byQuery: Filter<Project> = ({ value }) => {
  const uuid = parseUuid(value);
  const text = value.toLowerCase();
  const idsIn = ({ resources }: Project) =>
    resources.flatMap(({ backend_id, effective_id }) => [backend_id, effective_id]);
  if (uuid) return (project) => project.uuid === uuid || idsIn(project).includes(value);
  return (project) =>
    [project.name, project.slug].some((each) => each.toLowerCase().includes(text)) ||
    project.resources.some(({ name }) => name === value) ||
    idsIn(project).some((id) => id.toLowerCase() === text);
};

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
    query: byQuery,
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

type ProjectBody = z.infer<typeof projectBody>;

function checkDates(call: Call, customer: Customer, body: ProjectBody, project?: Project): void {
  const { site } = call;
  for (const field of ['start_date', 'end_date'] as const) {
    const day = body[field];
    if (day && day < site.today()) throw invalid(field, 'Cannot be earlier than the current date.');
  }
  const needsOwner = site.isAtLeast('8.1')
    ? body.end_date !== undefined && body.end_date !== (project?.end_date ?? null)
    : Boolean(body.end_date);
  if (needsOwner) authorize(call, 'PROJECT.DELETE', [customer]);
  if (body.kind === 'course' && !(project ?? body).end_date) {
    throw invalid('non_field_errors', 'A course project needs an end date.');
  }
}

/** Before 8.1, any edit of a project that lacks a mandatory field has to supply it. */
function checkMandatoryFields({ site }: Call, body: ProjectBody, project?: Project): void {
  const { settings } = site;
  const isCurrent = site.isAtLeast('8.1');
  const demands = [
    ['oecd_fos_2007_code', settings.oecd_code_mandatory, project?.oecd_fos_2007_code],
    ['end_date', settings.project_end_date_mandatory, project?.end_date],
    ['affiliation_uuid', isCurrent && settings.affiliation_mandatory, project?.affiliation],
  ] as const;
  for (const [field, isMandatory, stored] of demands) {
    const mayBeLeftOut = project !== undefined && (isCurrent || Boolean(stored));
    const isMissing = body[field] === undefined ? !mayBeLeftOut : !body[field];
    if (isMandatory && isMissing) throw invalid(field, 'This field is required.');
  }
  const pattern = isCurrent ? settings.project_name_pattern : '';
  if (pattern && body.name && !new RegExp(`^(?:${pattern})$`).test(body.name)) {
    throw invalid('name', 'Project name does not match the required pattern.');
  }
}

function relationsIn({ site, user }: Call, customer: Customer, body: ProjectBody) {
  const { science_sub_domain: domainId, affiliation_uuid: affiliationId } = body;
  const relations: Partial<Project> = {};
  if (!site.isAtLeast('8.1')) return relations;
  if (domainId !== undefined) {
    relations.science_sub_domain =
      domainId === null
        ? null
        : input.named('science_sub_domain', domainId, site.scienceSubDomains);
  }
  if (affiliationId !== undefined) {
    relations.affiliation =
      affiliationId === null
        ? null
        : input.named('affiliation_uuid', affiliationId, site.affiliations);
  }
  const { affiliation } = relations;
  if (affiliation && !user.is_staff && !customer.default_affiliations.includes(affiliation)) {
    throw invalid('affiliation_uuid', "The affiliation is not in the organization's default list.");
  }
  return relations;
}

/** What a request may store, once the site's demands have been checked. */
function acceptedFields(call: Call, customer: Customer, body: ProjectBody, project?: Project) {
  // Fields that are read-only for this caller or project are dropped without an error.
  if (!call.user.is_staff) delete body.grace_period_days;
  if (project?.start_date && project.start_date <= call.site.today()) delete body.start_date;
  checkDates(call, customer, body, project);
  checkMandatoryFields(call, body, project);
  const relations = relationsIn(call, customer, body);
  delete body.science_sub_domain;
  delete body.affiliation_uuid;
  const plain: Omit<ProjectBody, 'science_sub_domain' | 'affiliation_uuid'> = body;
  return { ...plain, ...relations };
}

function editProject(call: Call) {
  const { site } = call;
  const project = rowAt(call, site.projects, seesProject);
  authorize(call, 'PROJECT.UPDATE', consumerOf(project));
  refuseIfBlocked(project.customer);
  const body = input.read(call, projectBody);
  // The fields of a removed project are read-only, so what was sent is dropped without an error.
  if (project.is_removed) return ok(render(call, projectView, project));

  const { end_date, ...changes } = acceptedFields(call, project.customer, body, project);
  site.update(project, changes);
  if (end_date !== undefined) setEndDate(site, project, end_date, call.user);
  if (changes.start_date !== undefined) {
    for (const order of project.resources.flatMap(({ orders }) => orders)) {
      if (order.state === 'pending-project') sendToProvider(site, order);
    }
  }
  return ok(render(call, projectView, project));
}

const moveBody = z.object({ customer: z.string(), preserve_permissions: input.flag });

function requestedMove(call: Call) {
  const project = rowAt(call, call.site.projects);
  const body = input.read(call, moveBody);
  const customer = input.linked('customer', body.customer, 'customers', call.site.customers);
  return { ...body, project, customer };
}

/** Anybody but staff gets 403 for every mistake, an unknown project or a bad body included. */
function authorizedMove(call: Call) {
  if (call.user.is_staff) return requestedMove(call);
  if (!call.site.isAtLeast('8.0')) throw forbidden();
  try {
    const move = requestedMove(call);
    authorize(call, 'PROJECT.CREATE', [move.project.customer]);
    authorize(call, 'PROJECT.CREATE', [move.customer]);
    return move;
  } catch (error) {
    throw error instanceof Refusal ? forbidden() : error;
  }
}

export const projectRoutes: Routes = {
  'GET projects': (call) => paginate(call, projects, call.site.projects),
  'GET projects/:uuid': (call) =>
    show(call, projectView, rowAt(call, call.site.projects, seesProject)),
  'POST projects'(call) {
    const { site } = call;
    const { customer: url, ...body } = input.read(call, newProjectBody);
    const customer = input.linked('customer', url, 'customers', site.customers, (row) =>
      seesCustomer(call, row),
    );
    authorize(call, 'PROJECT.CREATE', [customer]);
    refuseIfBlocked(customer);
    const fields = { ...acceptedFields(call, customer, body), name: body.name, customer };
    const end_date_requested_by = body.end_date ? call.user : null;
    return created(
      render(call, projectView, addProject(site, { ...fields, end_date_requested_by })),
    );
  },
  'PATCH projects/:uuid': editProject,
  'PUT projects/:uuid': editProject,
  'DELETE projects/:uuid'(call) {
    const project = rowAt(call, call.site.projects, seesProject);
    authorize(call, 'PROJECT.DELETE', [project.customer]);
    refuseIfBlocked(project.customer);
    if (liveResources(project).length > 0) throw badRequest('The project has active resources.');
    removeProject(call.site, project);
    return noContent();
  },
  'POST projects/:uuid/recover'(call) {
    const project = rowAt(call, call.site.projects, seesProject);
    authorize(call, 'PROJECT.CREATE', [project.customer]);
    if (!project.is_removed) throw badRequest('Project is not deleted.');
    return ok(render(call, projectView, call.site.update(project, { is_removed: false })));
  },
  'POST projects/:uuid/move_project'(call) {
    const { project, customer, preserve_permissions } = authorizedMove(call);
    if (customer.blocked) throw badRequest('The new organization is blocked.');
    if (customer === project.customer) throw badRequest('The project is already there.');
    moveProject(call.site, project, customer);
    if (!preserve_permissions) revokeProjectRoles(call.site, project);
    return ok(render(call, projectView, project));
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
