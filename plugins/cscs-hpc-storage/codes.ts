/** The kinds of finding that only this plugin has. docs/runbook.md explains each. */
export const CODES = ['storage-not-listed', 'storage-entry', 'storage-development-mode'] as const;

declare module '#internal' {
  interface FindingCodes {
    storage: typeof CODES;
  }
}
