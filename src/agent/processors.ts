// Builds an offering's processors, and gives each what it needs from the others.

import { Details } from '../details/pass.js';
import { ImportProcessor } from '../imports/processor.js';
import { RecordKeeper } from '../links/keeper.js';
import { LocationGuard } from '../links/location.js';
import { beginAccountsSoon } from '../members/accounts.js';
import { MembershipProcessor, type MembershipOptions } from '../members/processor.js';
import { Teams } from '../members/teams.js';
import { SourceOffering } from '../offering/offering.js';
import { FailedCreations } from '../orders/failed-creations.js';
import type { OrderHooks } from '../orders/lifecycle.js';
import { OrderProcessor } from '../orders/processor.js';
import type { UsagePolicy } from '../usage/compare.js';
import { UsageProcessor } from '../usage/processor.js';
import { orderSupport } from './order-support.js';
import type { Runtime } from './runtime.js';
import { requireAllOfferings, type ServedOffering } from './served-offering.js';

/** One for each function that the offering has a backend for. A processor is idle until `sweep` is called. */
export type Processors = ReturnType<typeof createProcessors>;

export function createProcessors(runtime: Runtime, served: ServedOffering) {
  const { config, projects } = runtime;
  const { context } = served;
  const { settings } = served.offering;
  const { order_processing_backend: forOrders, membership_sync_backend: forMembers } = settings;
  const { periods } = config;
  runtime.contexts.set(context.id, context);
  const location = new LocationGuard(context, served.links);
  const isImporting = settings.resource_import_enabled;
  const keeper = served.links && new RecordKeeper(context, served.links, { isImporting });
  const reporting = reportingOf(served);
  const usage =
    reporting &&
    new UsageProcessor(context, {
      ...reporting,
      timeZone: config.settings.timezone,
      months: config.settings.reporting_periods,
      periodMs: periods.report,
      isSinglePass: runtime.options.once,
      location,
      keeper,
    });

  const backend = served.capability(forOrders, 'orders');
  const offering = new SourceOffering(context);
  const failedCreations = new FailedCreations(context, backend, location);
  const syncedTeams = teamsOf(runtime, served, offering, forMembers);
  if (syncedTeams) runtime.sharedProjects.join(syncedTeams);
  const ownTeams =
    forOrders === forMembers ? syncedTeams : teamsOf(runtime, served, offering, forOrders);
  const ofDetails = served.optionalCapability(forMembers, 'details');
  const details =
    ofDetails &&
    new Details(context, {
      backend: ofDetails,
      offering,
      configured: Object.keys(served.offering.settings.backend_components),
      location,
      keeper,
      beforeErred: usage?.reportFinal.bind(usage),
      failedCreations,
    });
  const membership = membershipOf(runtime, served, {
    teams: syncedTeams,
    details,
    offering,
    location,
  });
  const syncsDetails = details !== undefined;
  const supportFor = orderSupport({ context, offering, syncedTeams, ownTeams, syncsDetails });
  const hooks: OrderHooks = {
    beforeTerminated:
      usage &&
      (async (resource) =>
        (await keeper?.obstacleToEnd(resource, offering)) ?? usage.reportFinal(resource)),
    afterProvisioned({ project }) {
      membership?.projectChanged(project.uuid, 'soon');
      if (ownTeams?.backend.needsLogins) beginAccountsSoon(context, offering);
    },
  };
  const orders =
    backend &&
    new OrderProcessor(context, {
      backend,
      repairs: served.optionalCapability(forOrders, 'repairs'),
      projects,
      location,
      keeper,
      periodMs: periods.orders,
      hooks,
      failedCreations,
      supportFor,
    });
  const imports = importsOf(runtime, served, { offering, location });
  return { orders, usage, membership, details, imports, location, keeper };
}

function importsOf(
  { config, sharedProjects, contexts }: Runtime,
  served: ServedOffering,
  parts: { offering: SourceOffering; location: LocationGuard },
) {
  const { context } = served;
  const { settings } = served.offering;
  if (!settings.resource_import_enabled) return undefined;
  const backend = served.optionalCapability(settings.order_processing_backend, 'imports');
  if (!backend) {
    context.findings.report({
      code: 'import-unanswered',
      subject: 'Import requests are not answered',
      text: 'The offering has no order_processing_backend that can list its resources.',
      cure: 'Name one that can, or turn resource_import_enabled off.',
    });
    return undefined;
  }
  return new ImportProcessor({
    ...parts,
    context,
    backend,
    configured: Object.keys(settings.backend_components),
    lock: sharedProjects.lock,
    timeZone: config.settings.timezone,
    periodMs: config.periods.orders,
    allOfferings() {
      requireAllOfferings(config);
      return [...contexts.values()];
    },
  });
}

/** Older resources get their records in the pass over details. Without one, this gives them a pass of their own. */
export function watchRecords({ details, keeper, location }: Processors): void {
  if (!details) keeper?.adoptPeriodically(location);
}

export function reportingOf(served: ServedOffering) {
  const { settings } = served.offering;
  const backend = served.capability(settings.reporting_backend, 'usage');
  const accepts = settings.accept_usage_decreases;
  const policy: UsagePolicy = {
    onFall: accepts === undefined ? 'follow' : accepts ? 'accept' : 'hold',
    holdsWholeMonth: !settings.omit_anomalous_usage_components,
    lateUsage: settings.late_usage,
    includesUsers: true,
    zeroesAbsent: true,
  };
  return backend && { backend, policy, configured: Object.keys(settings.backend_components) };
}

function teamsOf(
  { sharedProjects: shared }: Runtime,
  served: ServedOffering,
  onA: SourceOffering,
  name: string | undefined,
): Teams | undefined {
  const { context, offering } = served;
  const backend = served.optionalCapability(name, 'members');
  if (!backend) return undefined;
  const { honours = [] } = offering.plugins.get(name ?? '')?.plugin ?? {};
  const sparesUnknown =
    offering.settings.preserve_unmanaged_backend_users &&
    honours.includes('preserve_unmanaged_backend_users');
  return new Teams(context, backend, shared, { offering: onA, sparesUnknown });
}

function membershipOf(
  runtime: Runtime,
  served: ServedOffering,
  parts: Pick<MembershipOptions, 'teams' | 'details' | 'offering' | 'location'>,
) {
  const { settings } = served.offering;
  const name = settings.membership_sync_backend;
  // A backend may have details and no members, but must have one of the two.
  if (!parts.details) served.capability(name, 'members');
  const usernames = served.optionalCapability(settings.username_management_backend, 'usernames');
  if (!name && !usernames) return undefined;
  const { periods } = runtime.config;
  return new MembershipProcessor(served.context, {
    ...parts,
    usernames,
    logins: settings.username_reconciliation_enabled ? parts.teams?.backend : undefined,
    pollingPeriodMs: periods.membership,
    listeningPeriodMs: periods.reconciliation,
    fullReadings: fullReadingsOf(runtime),
  });
}

/** What is shown to an operator, or approved by one, rests on a full reading. */
function fullReadingsOf({ policy, options }: Runtime): MembershipOptions['fullReadings'] {
  if (policy.mode !== 'perform' || options.readsTeamsInFull) return 'always';
  return options.once ? 'never' : 'periodic';
}
