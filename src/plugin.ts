/** All that a plugin may import, as `waldur-site-agent/plugin`. */
export { z } from 'zod';

export { Exact, sumOf } from './backend/amounts.js';
export {
  BILLING_CURE,
  billingFields,
  billingMismatch,
  billingOf,
  planComponents,
} from './backend/billing.js';
export { ComponentMap, sameLimits } from './backend/components.js';
export type * from './backend/details.js';
export type * from './backend/events.js';
export type * from './backend/imports.js';
export type * from './backend/inspection.js';
export type * from './backend/invoices.js';
export type * from './backend/links.js';
export type { ResourceMappings } from './backend/mappings.js';
export type * from './backend/members.js';
export type * from './backend/model.js';
export type * from './backend/orders.js';
export { definePlugin, type Backend, type BackendContext, type Plugin } from './backend/plugin.js';
export type { ComponentTerms, OptionalKey } from './backend/plugin.js';
export type { ProjectGuard } from './backend/project-guard.js';
export type * from './backend/repairs.js';
export { defineService, type Service, type ServiceContext } from './backend/service.js';
export type { ResourceMemory } from './backend/memory.js';
export type * from './backend/source.js';
export type * from './backend/usage.js';

export { endsEarlier, isWithheld, ofProject, ofResource } from './changes/change.js';
export type { ChangeKind, ProposedChange, Risk, Subject, Withheld } from './changes/change.js';
export type { ChangeGate } from './changes/gate.js';
export { mappedRole, setting } from './config/settings.js';
export { readYamlFile } from './config/yaml-file.js';

export { Cache } from './engine/cache.js';
export { HOUR, MINUTE, SECOND, type Clock } from './engine/clock.js';
export { groupBy } from './engine/collections.js';
export { addDays, dayAt } from './engine/days.js';
export { eachAtOnce } from './engine/each.js';
export { KeyedLock } from './engine/keyed-lock.js';
export { lazy } from './engine/lazy.js';
export { addMonths, monthAt, monthRange } from './engine/months.js';
export { blocked, done, failed, tryAgain, waiting, worstOf } from './engine/outcome.js';
export type { Done, Failed, Outcome, TryAgain, Waiting } from './engine/outcome.js';
export { SharedReads } from './engine/shared-reads.js';
export { suggest } from './engine/spelling.js';
export { readTextFile, UnreadableFile } from './engine/text-file.js';
export { wallClockAt } from './engine/wall-clock.js';

export { ExplainedError, messageOf } from './telemetry/errors.js';
export { listen } from './telemetry/listen.js';
export type { Logger } from './telemetry/logger.js';

export { findOrProveAbsent, listOrProveEmpty } from './waldur/absence.js';
export { chargedOfferingRow, chargeKindOf, chargeOf } from './waldur/charges.js';
export { chargesFor, invoiceItemRow, isForLimit, resourceOfItem } from './waldur/charges.js';
export type { ChargedOffering, InvoiceItem } from './waldur/charges.js';
export {
  check,
  checkBroker,
  checkConnection,
  checking,
  checkUserActions,
  unreadableRow,
} from './waldur/checks.js';
export type { Check } from './waldur/checks.js';
export { billedOfferingRow, billingByPlan } from './waldur/billing.js';
export { tokenUser, type TokenUser } from './waldur/token-user.js';
export type { WaldurClient } from './waldur/client.js';
export type { Connection } from './waldur/connection.js';
export { CannotTell, Refused, UnreadableReply, WaldurError } from './waldur/errors.js';
export { hasStatus, isRefused, isUnsupported, lacksRoute } from './waldur/errors.js';
export { mayHaveActed, withFallback } from './waldur/errors.js';
export { brokerUrl, type Subscription, type WaldurEvent } from './waldur/events.js';
export { IncompleteList } from './waldur/paging.js';
export { Release } from './waldur/release.js';
export {
  isCheaperAlone,
  readUsageByResource,
  readUsageRows,
  type UsageRows,
} from './waldur/usage-rows.js';
export type { ReplySchema } from './waldur/contract.js';
export { expected, needed } from './waldur/values.js';
export { dashed, field, isRecord, OPEN_ORDER_STATES, parseUuid } from './waldur/values.js';
