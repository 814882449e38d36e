/**
 * Each kind of finding, with the titles under which the log and the reports show it. A title may be
 * reworded, but a code never changes, since people match on it. docs/runbook.md explains each.
 */
export const FINDING_TITLES = {
  // Orders. Where a list is empty, the finding names its code itself.
  'order-needs-operator': ['Order waits for an operator'],
  'order-waits-for-agent': [],
  'order-not-placed': [],
  'order-waits-for-backend': [],
  'order-waits-on-a': ['Open order'],
  'order-failed': ['Order failed'],
  'creation-failed': [
    'Creation failed',
    'Rejected on B',
    'A bills a resource that the backend never made',
  ],
  'order-succeeded-late': ['Order failed on A, but succeeded on the backend'],
  'order-ended-by-hand': ['Order was ended on A, but not on the backend'],
  'order-result-differs': ['Order is done, but the two sides differ'],
  'shadow-resource': [
    'Order is for a shadow resource; A will not apply its result to the real one',
  ],
  'duplicate-order': ['Duplicate order', 'Duplicate order found on the backend'],

  // Resources and links
  orphan: ['Orphan on B', 'A terminated resource lives on'],
  'orphans-not-checked': ['Orphans'],
  'not-federated': ['Not federated'],
  unlinked: ['Unlinked resource'],
  'duplicate-link': ['Duplicate link'],
  'duplicate-project': ['Duplicate project', 'Duplicate projects found on the target'],
  'missing-on-b': ['Missing on B'],
  'termination-held': ['A termination waits for approval'],
  'erred-on-b': ['Erred on B'],
  'stuck-resource': ['Stuck resource', 'Stuck on B'],
  'revived-resource': ['A bills a resource that was terminated'],
  expiry: ['Expiry'],
  'points-elsewhere': [
    'All is held',
    'All is held, as the config points elsewhere',
    'Links',
    'A resource is left as it is',
    'Not relocated',
  ],
  'older-mapping': ['Older mapping'],
  'billed-as-before': ['Billed as before 0.2.0'],
  'unknown-mapping': ["A resource's mapping is not known"],
  'unreadable-record': ['Unreadable record'],
  'not-importable': ['A resource is not offered for import'],
  'import-unanswered': ['Import requests are not answered'],

  // What a pass would change
  'out-of-step': [
    'Usage out of step',
    'Members out of step',
    'Offering user out of step',
    'Limits out of step',
    'State out of step',
    'End date out of step',
    'Options out of step',
  ],
  'held-changes': ['Held changes', 'Changes are held'],
  'not-enforced': ['Resource is out of step'],
  'project-deleted': ['B has deleted a project'],
  'end-dates-differ': ['End dates differ and are left alone'],
  'details-not-copied': [
    "Only a project's description and end date are synced",
    'A science sub-domain is not copied',
  ],
  'change-refused': [],

  // Usage
  'usage-held-back': ['Usage fell and is held back'],
  'usage-month-closed': [
    'Usage came after its month was closed',
    'Usage of another month is not reported',
  ],
  'invoice-differs': ['The invoice differs from the usage', 'Usage is not compared with invoices'],
  'usage-carried': ['Carried usage'],
  'usage-not-invoiced': ['Usage is not invoiced'],
  'usage-refused': ['Usage refused', "A user's share of usage is not reported"],
  'usage-reads-back-wrong': ['Usage on A differs from what was reported'],
  'usage-wrong-state': [
    'Usage waits, as A takes none for an erred resource',
    'Usage of a terminated resource is not reported',
    'Resources are skipped, as A takes no usage in their state',
  ],
  'usage-unknown': ['Usage is unknown'],
  'usage-purged': ['Usage of a month may be incomplete'],
  'usage-counted-twice': ['Usage would be invoiced twice'],
  'usage-runaway-job': ['A job is running only in the database'],
  'usage-running-jobs': ['Running jobs are not counted'],
  'usage-below-allocation': ['Jobs held much more than they are billed for'],
  'usage-without-user': [
    'Usage is not linked to an offering user',
    'Usage is not linked to offering users',
  ],

  // Members
  'member-without-role': ['Member has no role on the target'],
  'role-held-twice': ['A role is held twice on B'],
  'member-without-login': ['Member has no login'],
  'roles-not-listed': [
    'Only the oldest role of each member is synced',
    'Second roles cannot be read',
  ],
  'members-not-added': [
    'Members',
    'Members are only removed, not added',
    'B identities',
    'B identity bridge',
    'B roles',
  ],
  'accounts-not-synced': [
    'Service and course accounts are not synced',
    'Offering users are not synced',
    'Logins and profiles are not copied',
    'Logins are not copied',
    'Some logins are not copied',
    'Profiles are not sent',
    'Profile refused',
  ],
  'deletion-waits': ['An offering user cannot be deleted yet'],
  'login-without-home': ['A login is left without its home directory'],

  // Servers
  'no-answer': ['A connection', 'B connection', 'Not compared'],
  'token-refused': ['A token', 'B token'],
  'step-retried': [
    'Step will be tried again',
    'Usage of a resource will be tried again',
    'Terminated resources are not compared in this pass',
  ],
  'step-failed': [
    'Step failed',
    'Step left for the next run',
    'Project is not in step',
    'Usage was not loaded',
    'A',
    'Backend',
    'Not read',
  ],
  'unreadable-reply': [
    'A reply',
    'B reply',
    'Unreadable on A',
    'Unreadable on B',
    'A reply lacks a field',
    'An order cannot be read',
    'A failed order cannot be read',
    'Usage of a resource is not reported',
    'An offering user is not synced',
    'An account is left as it is',
    'A login is not copied',
  ],
  'step-off': [],
  'events-down': [
    'A events',
    'B events',
    'Event link is down; polling until it is back',
    'Event registration is beyond repair, and is made anew',
  ],
  'event-dropped': ['Event dropped'],
  'user-action': ['A user action', 'B user action'],

  // The set-up
  'config-warning': ['Config', 'Config warning'],
  'config-drift': ['The config differs from the one on A'],
  'nothing-to-do': [
    'This mode has nothing to do for the offering',
    'The offering has no membership_sync_backend',
  ],
  'insecure-connection': ['A TLS', 'B TLS'],
  'old-release': ['A release', 'B release'],
  'missing-role': ['A role', 'B role', 'A invoices'],
  'offering-unfit': ['A offering', 'B offering', 'A plan', 'B plan'],
  'components-differ': [
    'A components',
    'B components',
    'B tenant limits',
    'Usage of a component is not reported',
  ],
  'billing-differs': ['Billing'],
  'wrong-time-zone': ['A time zone'],
  'b-demands': [
    'B terms',
    'B projects',
    'B order options',
    'B team',
    'B approval',
    'B concealment',
    'B end dates',
  ],

  // The agent itself
  'step-stuck': [
    'A step is stuck; liveness fails until the agent is restarted',
    'A step from before the reload still runs; its offering waits for it',
  ],
  'steps-cut-off': [
    'Steps were cut off; the next start resumes them',
    'Steps were cut off by a reload; the new config resumes them',
  ],
  'reload-failed': ['The config was not reloaded; the old one stays in force'],
  'no-lease': ['Lease'],
  'lease-lost': [
    'The lease could not be renewed; nothing is written',
    'The lease was lost; the work that was begun under it is dropped',
    'The agent could not start afresh',
  ],
  'not-closed': ['A part of an unused config did not close'],
  'no-heartbeat': ['The heartbeat cannot be written; set WALDUR_SITE_AGENT_HEARTBEAT_PATH'],
  'not-reported': [
    'Agent registration failed; work goes on',
    'Logs were not shipped',
    'Sentry cannot be reached',
  ],

  // Slurm
  'slurm-unusable': ['Slurm commands', 'Slurm database', 'Slurm controller'],
  'slurm-names-differ': ['Slurm cluster', 'Slurm accounts', 'Slurm QoS', 'Slurm partitions'],
  'slurm-unknown-tres': ['Slurm TRES', 'A limit is not enforced'],
  'slurm-not-enforcing': ['Slurm enforcement', 'Slurm limits'],
  'slurm-default-account': ['Slurm default account'],
  'slurm-billing': ['Slurm billing'],
  'slurm-homes': ['Home directories', 'A home directory is not made'],
  'slurm-account-missing': ['Missing account'],
  'slurm-account-unlinked': ['Unlinked account'],
  'slurm-account-shared': ['Shared account'],
  'slurm-account-not-moved': ["A project's account is not moved"],
  'slurm-lost-associations': ['Other associations went during a removal'],
  'slurm-closed-to-jobs': ['Closed to jobs'],
  'slurm-not-remembered': ["The site's earlier values are not stored on A"],
  'slurm-job-stranded': ['A waiting job keeps a QoS that it may no longer use'],
  'slurm-coordinator': ['A leaver is still a coordinator'],
  'slurm-limit-used-up': ['Limit used up'],
  'slurm-limits-unchecked': ['Usage is not checked against limits'],
  'slurm-unsafe-login': ['A login is not passed to Slurm'],
  'slurm-user-limit': ["A user's limit is not enforced"],

  // The storage service
  'storage-not-listed': ['Storage cannot be listed'],
  'storage-entry': [
    'Resource is left out',
    'A path is not recorded yet',
    'Quota is ignored',
    'The ordered permission is ignored',
    'The path in backend_id is not used',
    'Unknown data type is listed as project storage',
  ],
  'storage-development-mode': [
    'Authentication is off: whoever can connect is served, as dev_user',
    'Missing GIDs, UIDs and emails are made up: do not provision from this list',
  ],

  /** What an outside plugin finds. */
  other: [],
} as const satisfies Record<string, readonly string[]>;

export type FindingCode = keyof typeof FINDING_TITLES;

const CODES = new Map<string, FindingCode>(
  Object.entries(FINDING_TITLES).flatMap(([code, titles]) =>
    titles.map((title) => [title, code as FindingCode] as const),
  ),
);

export function codeOf(title: string): FindingCode {
  const code = CODES.get(title);
  if (code) return code;
  // These two titles begin with the name of an optional step.
  if (title.endsWith(' is off')) return 'step-off';
  return title.endsWith(' was refused') ? 'change-refused' : 'other';
}
