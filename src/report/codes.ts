/**
 * The kinds of finding that the core and any backend may have. People match on a code, so it never
 * changes. docs/runbook.md explains each.
 */
export const CORE_CODES = [
  // Orders
  'order-needs-operator',
  'order-waits-for-agent',
  'order-not-placed',
  'order-waits-for-backend',
  'order-waits-on-a',
  'order-failed',
  'creation-failed',
  'order-succeeded-late',
  'order-ended-by-hand',
  'shadow-resource',
  'duplicate-order',
  // Resources and links
  'orphans-not-checked',
  'unlinked',
  'duplicate-link',
  'termination-held',
  'stuck-resource',
  'revived-resource',
  'expiry',
  'points-elsewhere',
  'older-mapping',
  'billed-as-before',
  'unknown-mapping',
  'unreadable-record',
  'not-importable',
  'import-unanswered',
  // What a pass would change
  'out-of-step',
  'held-changes',
  'not-enforced',
  'details-not-copied',
  'change-refused',
  // Usage
  'usage-held-back',
  'usage-month-closed',
  'invoice-differs',
  'usage-carried',
  'usage-not-invoiced',
  'usage-refused',
  'usage-reads-back-wrong',
  'usage-wrong-state',
  'usage-unknown',
  'usage-counted-twice',
  'usage-without-user',
  // Members
  'member-without-login',
  'roles-not-listed',
  'members-not-added',
  'accounts-not-synced',
  'deletion-waits',
  'login-without-home',
  // Servers
  'no-answer',
  'token-refused',
  'step-retried',
  'step-failed',
  'unreadable-reply',
  'step-off',
  'events-down',
  'event-dropped',
  'user-action',
  // The set-up
  'config-warning',
  'config-drift',
  'nothing-to-do',
  'insecure-connection',
  'old-release',
  'missing-role',
  'offering-unfit',
  'components-differ',
  'billing-differs',
  'wrong-time-zone',
  // The agent itself
  'step-stuck',
  'steps-cut-off',
  'reload-failed',
  'no-lease',
  'lease-lost',
  'not-closed',
  'no-heartbeat',
  'not-reported',
  // What an outside plugin finds
  'other',
] as const;

/** A bundled plugin adds a member to this, with the codes of its own. */
export interface FindingCodes {
  core: typeof CORE_CODES;
}

export type FindingCode = FindingCodes[keyof FindingCodes][number];
