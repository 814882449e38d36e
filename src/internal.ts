/** What the bundled plugins share with the agent, as `#internal`. No other package can import that. */
export { sumOf } from './backend/amounts.js';
export {
  BILLING_CURE,
  billingFields,
  billingMismatch,
  billingOf,
  planComponents,
} from './backend/billing.js';
export { ComponentMap } from './backend/components.js';
export { answerSchema, remark } from './backend/prompter.js';
export * from './backend/setup.js';

export { endsEarlier } from './report/change.js';

export { Cache } from './runtime/cache.js';
export { DAY, HOUR } from './runtime/clock.js';
export { addDays, dayAt } from './runtime/days.js';
export { eachAtOnce } from './runtime/each.js';
export { KeyedLock } from './runtime/keyed-lock.js';
export { lazy } from './runtime/lazy.js';
export { addMonths, monthAt, monthRange, startIn } from './runtime/months.js';
export { worstOf } from './runtime/outcome.js';
export { SharedReads } from './runtime/shared-reads.js';
export { suggest } from './runtime/spelling.js';
export { wallClockAt } from './runtime/wall-clock.js';

export type { FindingCode, FindingCodes } from './report/codes.js';
export { note, problem, type Finding } from './report/finding.js';
export type { Reporter } from './report/reporter.js';
export { label } from './report/wording.js';

export { messageOf } from './runtime/errors.js';

export { billedOfferingRow, billingByPlan, chargeKindOf, chargeOf } from './waldur/charges.js';
export { chargesFor, invoiceItemRow, isForLimit, resourceOfItem } from './waldur/charges.js';
export type { BilledOffering, InvoiceItem } from './waldur/charges.js';
export { checkBroker, checkConnection, checking } from './waldur/checks.js';
export { checkUserActions, topic, unreadableRow } from './waldur/checks.js';
export type { WaldurClient } from './waldur/client.js';
export type { ReplySchema } from './waldur/contract.js';
export { hasStatus, isRefused, isUnsupported, mayHaveActed } from './waldur/errors.js';
export { ifSupported, Refused, WaldurError, withFallback } from './waldur/errors.js';
export { brokerUrl, type WaldurEvent } from './waldur/events.js';
export { IncompleteList } from './waldur/paging.js';
export { Release } from './waldur/release.js';
export { tokenUser, type TokenUser } from './waldur/token-user.js';
export { isCheaperAlone, readUsageByResource, type UsageRows } from './waldur/usage-rows.js';
export { expected, needed } from './waldur/values.js';
export { dashed, field, isRecord, OPEN_ORDER_STATES, parseUuid } from './waldur/values.js';
