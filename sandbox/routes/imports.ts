// A site agent offers its backend's resources as candidates, and staff import them.
import { z } from 'zod';
import { type Call, created, link, noContent, ok, type Routes, rowAt } from '../http/call.js';
import { anyOf, byUuid, changeFilters, exact, nameFilters } from '../http/filters.js';
import * as input from '../http/input.js';
import { type List, paginate } from '../http/list.js';
import { type Fields, render, stored, times, view } from '../http/view.js';
import { authorize, providerOf, requireStaff } from '../model/access.js';
import { publish } from '../model/events.js';
import { addOrder } from '../model/orders.js';
import { badRequest, invalid, requireState } from '../model/refusal.js';
import { addResource } from '../model/resources.js';
import {
  type ImportCandidate,
  type ImportRequest,
  importRequestStates,
  type Offering,
  type Resource,
} from '../model/rows.js';
import { resourceView } from '../views/orders.js';

const bodies = {
  request: z.object({ offering: input.uuid }),
  failure: z.object({ error_message: input.text(), error_traceback: input.text() }),
  candidate: z.object({
    name: input.filledText(150),
    project: input.uuid,
    offering: input.uuid,
    backend_id: input.text(255).default(''),
    backend_metadata: input.jsonObject.default({}),
  }),
  import: z.object({ plan: input.uuid.optional() }),
};

const offeringFields: Fields<{ offering: Offering }> = {
  offering: ({ offering }) => offering.uuid,
  offering_name: ({ offering }) => offering.name,
  offering_url: ({ offering }, call) => link(call, 'marketplace-provider-offerings', offering),
};

// Waldur shows both lists whole to any user who has signed in, and neither takes `field`.
const newestFirst = {
  sortKeys: { created: (row: { created: number }) => row.created },
  defaultOrder: '-created',
  selection: 'ignored',
} as const;

const requests: List<ImportRequest> = {
  view: view<ImportRequest>({
    url: (request, call) => link(call, 'backend-resource-requests', request),
    ...stored<ImportRequest>('uuid', 'state', 'error_message', 'error_traceback'),
    ...times('created', 'modified', 'started', 'finished'),
    ...offeringFields,
  }),
  filters: {
    ...changeFilters,
    offering_uuid: byUuid((request) => request.offering),
    state: anyOf((request) => request.state, importRequestStates),
  },
  ...newestFirst,
};

const candidates: List<ImportCandidate> = {
  view: view<ImportCandidate>({
    url: (candidate, call) => link(call, 'backend-resources', candidate),
    ...stored<ImportCandidate>('uuid', 'name', 'backend_id', 'backend_metadata'),
    ...times('created', 'modified'),
    ...offeringFields,
    project: ({ project }) => project.uuid,
    project_name: ({ project }) => project.name,
    project_url: ({ project }, call) => link(call, 'projects', project),
  }),
  filters: {
    ...changeFilters,
    ...nameFilters,
    offering_uuid: byUuid((candidate) => candidate.offering),
    project_uuid: byUuid((candidate) => candidate.project),
    backend_id: exact((candidate) => candidate.backend_id),
  },
  ...newestFirst,
};

function managed<T extends { offering: Offering }>(call: Call, row: T): T {
  authorize(call, 'OFFERING.MANAGE_BACKEND_RESOURCES', providerOf(row.offering));
  return row;
}

const requestAt = (call: Call) => managed(call, rowAt(call, call.site.importRequests));
const candidateAt = (call: Call) => managed(call, rowAt(call, call.site.importCandidates));

function createRequest(call: Call) {
  const { site } = call;
  requireStaff(call);
  const body = input.read(call, bodies.request);
  const offering = input.named('offering', body.offering, site.offerings);
  const request = site.importRequests.add({
    ...site.newRow(),
    offering,
    state: 'Sent',
    started: null,
    finished: null,
    error_message: '',
    error_traceback: '',
  });
  const payload = { backend_resource_request_uuid: request.uuid };
  publish(site, { object_type: 'importable_resources', offering, project: null, payload });
  return created(render(call, requests.view, request));
}

/** Nothing keeps the same resource from being offered twice. */
function createCandidate(call: Call) {
  const { site } = call;
  const body = input.read(call, bodies.candidate);
  const project = input.named('project', body.project, site.projects);
  if (project.is_removed)
    throw invalid('project', `Object with uuid=${body.project} does not exist.`);
  const offering = input.named('offering', body.offering, site.offerings);
  const fields = managed(call, { ...body, project, offering });
  const candidate = site.importCandidates.add({ ...site.newRow(), ...fields });
  return created(render(call, candidates.view, candidate));
}

function importResource(call: Call) {
  const { site, user } = call;
  requireStaff(call);
  const body = input.read(call, bodies.import);
  const plan = body.plan ? input.named('plan', body.plan, site.plans) : null;
  const candidate = rowAt(call, site.importCandidates);
  const { offering, project, name, backend_id, backend_metadata } = candidate;
  if (!plan && offering.shared) throw invalid('plan', 'Plan is required when importing resources.');
  const isTwin = (each: Resource) =>
    each.offering === offering && each.backend_id === backend_id && each.state === 'OK';
  if (site.resources.find(isTwin)) throw badRequest('Resource has been imported already.');

  const limits = (backend_metadata.limits ?? {}) as Resource['limits'];
  const fields = { offering, project, name, backend_id, plan, limits, attributes: {} };
  // It is OK without ever going from Creating to OK, so it gets no plan period and no creation charges.
  const resource = addResource(site, fields, { isActivated: false });
  addOrder(site, { resource, type: 'Create', state: 'done', plan: null, limits, created_by: user });
  site.importCandidates.delete(candidate);
  return created(render(call, resourceView, resource));
}

export const importRoutes: Routes = {
  'GET backend-resource-requests': (call) => paginate(call, requests, call.site.importRequests),
  'GET backend-resource-requests/:uuid': (call) =>
    ok(render(call, requests.view, rowAt(call, call.site.importRequests))),
  'POST backend-resource-requests': createRequest,
  'POST backend-resource-requests/:uuid/start_processing'(call) {
    const request = requestAt(call);
    requireState(request, 'Sent');
    call.site.update(request, { state: 'Processing', started: call.site.now() });
    return ok({ status: 'Request state set to processing.' });
  },
  'POST backend-resource-requests/:uuid/set_done'(call) {
    const request = requestAt(call);
    requireState(request, 'Processing');
    call.site.update(request, { state: 'Done', finished: call.site.now() });
    return ok({ status: 'Request state set to done.' });
  },
  'POST backend-resource-requests/:uuid/set_erred'(call) {
    const request = requestAt(call);
    const failure = input.read(call, bodies.failure);
    call.site.update(request, { ...failure, state: 'Erred', finished: call.site.now() });
    return ok({ status: 'Request state set to erred.' });
  },

  'GET backend-resources': (call) => paginate(call, candidates, call.site.importCandidates),
  'GET backend-resources/:uuid': (call) => ok(render(call, candidates.view, candidateAt(call))),
  'POST backend-resources': createCandidate,
  'DELETE backend-resources/:uuid'(call) {
    call.site.importCandidates.delete(candidateAt(call));
    return noContent();
  },
  'POST backend-resources/:uuid/import_resource': importResource,
};
