/** The kinds of finding that only this plugin has. docs/runbook.md explains each. */
export const CODES = [
  'usage-purged',
  'usage-runaway-job',
  'usage-running-jobs',
  'usage-below-allocation',
  'slurm-unusable',
  'slurm-names-differ',
  'slurm-unknown-tres',
  'slurm-not-enforcing',
  'slurm-default-account',
  'slurm-billing',
  'slurm-homes',
  'slurm-account-missing',
  'slurm-account-unlinked',
  'slurm-account-shared',
  'slurm-account-not-moved',
  'slurm-lost-associations',
  'slurm-closed-to-jobs',
  'slurm-not-remembered',
  'slurm-job-stranded',
  'slurm-coordinator',
  'slurm-limit-used-up',
  'slurm-limits-unchecked',
  'slurm-unsafe-login',
  'slurm-user-limit',
] as const;

declare module '#internal' {
  interface FindingCodes {
    slurm: typeof CODES;
  }
}
