import { z } from 'zod';
import { type Call, created, noContent, ok, type Routes, rowAt, since } from '../http/call.js';
import { byUuid, exact } from '../http/filters.js';
import * as input from '../http/input.js';
import { type List, paginate } from '../http/list.js';
import { render, show } from '../http/view.js';
import { can, providerOf, runsAgentsAnywhere, seesAsProvider } from '../model/access.js';
import type {
  AgentIdentity,
  AgentLog,
  AgentProcessor,
  AgentService,
} from '../model/agent-types.js';
import { type Offering, SLURM, SUPPORT } from '../model/rows.js';
import { forbidden, invalid } from '../model/refusal.js';
import { deleteConsumer } from '../model/registration.js';
import { identityView, logView, processorView, serviceView } from '../views/agents.js';

const optionalText = input.text().nullable().default(null);

const bodies = {
  identity: z.object({
    offering: input.uuid,
    name: input.filledText(150),
    version: optionalText,
    dependencies: z.unknown().default([]),
    config_file_path: optionalText,
    config_file_content: optionalText,
    last_restarted: z.string().optional(),
  }),
  service: z.object({ name: input.filledText(150), mode: input.text(100).nullable().optional() }),
  statistics: z.object({ statistics: input.jsonObject }),
  processor: z.object({
    name: input.filledText(150),
    backend_type: input.filledText(100),
    backend_version: optionalText,
  }),
  logs: z.array(
    z.object({
      agent_identity_uuid: input.uuid,
      timestamp: z.number(),
      level: z.enum(['DEBUG', 'INFO', 'WARNING', 'ERROR', 'CRITICAL']),
      message: input.filledText(),
      module: input.filledText(255),
    }),
  ),
};

function seesIdentity(call: Call, { offering, created_by }: AgentIdentity): boolean {
  return seesAsProvider(call, offering) || (created_by === call.user && runsAgentsAnywhere(call));
}

/** An identity manager may run an agent only under an identity that it made itself. */
function authorizeAgent(call: Call, offering: Offering, creator = call.user): void {
  const isProvider = call.site.isAtLeast('8.1')
    ? can(call, 'OFFERING.UPDATE', providerOf(offering)) ||
      can(call, 'OFFERING.MANAGE_AGENT', providerOf(offering))
    : can(call, 'OFFERING.CREATE', [offering.customer]);
  if (isProvider) return;
  const isPublished = offering.state !== 'Draft' && offering.state !== 'Archived';
  if (!runsAgentsAnywhere(call) || !isPublished || creator !== call.user) throw forbidden();
}

export function managedIdentityAt(call: Call): AgentIdentity {
  const identity = rowAt(call, call.site.agentIdentities, seesIdentity);
  authorizeAgent(call, identity.offering, identity.created_by);
  return identity;
}

const seesService = (call: Call, service: AgentService) => seesIdentity(call, service.identity);

function managedServiceAt(call: Call): AgentService {
  const service = rowAt(call, call.site.agentServices, seesService);
  authorizeAgent(call, service.identity.offering, service.identity.created_by);
  return service;
}

function deleteService({ site }: Call, service: AgentService): void {
  site.agentServices.delete(service);
  for (const processor of site.agentProcessors.all()) {
    if (processor.service === service) site.agentProcessors.delete(processor);
  }
}

/** Nothing keeps two identities from having one name. */
function readIdentity(call: Call) {
  const { site } = call;
  const { last_restarted, ...body } = input.read(call, bodies.identity);
  const offering = input.named('offering', body.offering, site.offerings);
  authorizeAgent(call, offering);
  const takesAgents = site.isAtLeast('8.0') ? offering.type !== SUPPORT : offering.type === SLURM;
  if (!takesAgents) throw invalid('offering', `Object with uuid=${body.offering} does not exist.`);
  const restart = last_restarted ? input.instantIn(call, 'last_restarted', last_restarted) : null;
  return { ...body, offering, last_restarted: restart ?? site.now() };
}

const identities: List<AgentIdentity> = {
  view: identityView,
  isVisible: seesIdentity,
  filters: {
    name: exact((identity) => identity.name),
    version: exact((identity) => identity.version),
    offering_uuid: byUuid((identity) => identity.offering),
  },
};

const services: List<AgentService> = {
  view: serviceView,
  isVisible: seesService,
  filters: {
    identity_uuid: byUuid((service) => service.identity),
    mode: exact((service) => service.mode),
  },
};

const processors: List<AgentProcessor> = {
  view: processorView,
  isVisible: (call, processor) => seesService(call, processor.service),
  filters: {
    service_uuid: byUuid((processor) => processor.service),
    backend_type: exact((processor) => processor.backend_type),
  },
};

const logs: List<AgentLog> = {
  view: logView,
  isVisible: (call, log) => seesIdentity(call, log.identity),
  filters: {
    agent_identity_uuid: byUuid((log) => log.identity),
    offering_uuid: byUuid((log) => log.identity.offering),
    level: exact((log) => log.level),
  },
};

export const agentRoutes: Routes = {
  'GET marketplace-site-agent-identities': (call) =>
    paginate(call, identities, call.site.agentIdentities),
  'GET marketplace-site-agent-identities/:uuid': (call) =>
    show(call, identityView, rowAt(call, call.site.agentIdentities, seesIdentity)),
  'POST marketplace-site-agent-identities'(call) {
    const identity = { ...readIdentity(call), ...call.site.newRow(), created_by: call.user };
    return created(render(call, identityView, call.site.agentIdentities.add(identity)));
  },
  'PUT marketplace-site-agent-identities/:uuid'(call) {
    const identity = managedIdentityAt(call);
    return ok(render(call, identityView, call.site.update(identity, readIdentity(call))));
  },
  async 'DELETE marketplace-site-agent-identities/:uuid'(call) {
    const { site } = call;
    const identity = managedIdentityAt(call);
    site.agentIdentities.delete(identity);
    for (const service of site.agentServices.all()) {
      if (service.identity === identity) deleteService(call, service);
    }
    const consumer = site.eventConsumers.find((each) => each.identity === identity);
    if (consumer) await deleteConsumer(site, consumer);
    return noContent();
  },

  'GET marketplace-site-agent-services': (call) =>
    paginate(call, services, call.site.agentServices),
  'GET marketplace-site-agent-services/:uuid': (call) =>
    show(call, serviceView, rowAt(call, call.site.agentServices, seesService)),
  'DELETE marketplace-site-agent-services/:uuid'(call) {
    deleteService(call, managedServiceAt(call));
    return noContent();
  },
  'POST marketplace-site-agent-identities/:uuid/register_service'(call) {
    const { site } = call;
    const fields = { identity: managedIdentityAt(call), ...input.read(call, bodies.service) };
    const known = site.agentServices.find(
      ({ identity, name }) => identity === fields.identity && name === fields.name,
    );
    if (known) return ok(render(call, serviceView, site.update(known, fields)));
    const service = site.agentServices.add({
      ...site.newRow(),
      mode: null,
      ...fields,
      statistics: {},
    });
    return created(render(call, serviceView, service));
  },
  'POST marketplace-site-agent-services/:uuid/set_statistics'(call) {
    const service = call.site.update(managedServiceAt(call), input.read(call, bodies.statistics));
    return ok(render(call, serviceView, service));
  },

  'GET marketplace-site-agent-processors': (call) =>
    paginate(call, processors, call.site.agentProcessors),
  'POST marketplace-site-agent-services/:uuid/register_processor'(call) {
    const { site } = call;
    const service = managedServiceAt(call);
    const fields = { ...input.read(call, bodies.processor), service, last_run: site.now() };
    const known = site.agentProcessors.find(
      (processor) => processor.service === service && processor.name === fields.name,
    );
    if (known) return ok(render(call, processorView, site.update(known, fields)));
    const processor = site.agentProcessors.add({ ...site.newRow(), ...fields });
    return created(render(call, processorView, processor));
  },

  ...since('8.1', {
    'GET marketplace-site-agent-logs': (call) => paginate(call, logs, call.site.agentLogs),
    'POST marketplace-site-agent-logs'(call) {
      const { site } = call;
      const entries = input.read(call, bodies.logs).map(({ agent_identity_uuid, ...entry }) => {
        const identity = input.named(
          'agent_identity_uuid',
          agent_identity_uuid,
          site.agentIdentities,
        );
        authorizeAgent(call, identity.offering, identity.created_by);
        return { ...site.newRow(), ...entry, identity };
      });
      const body = entries.map((entry) => render(call, logView, site.agentLogs.add(entry)));
      return { status: 201, body };
    },
  }),
};
