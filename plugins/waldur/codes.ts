/** The kinds of finding that only this plugin has. docs/runbook.md explains each. */
export const CODES = [
  'order-result-differs',
  'orphan',
  'not-federated',
  'duplicate-project',
  'missing-on-b',
  'erred-on-b',
  'project-deleted',
  'end-dates-differ',
  'member-without-role',
  'role-held-twice',
  'b-demands',
] as const;

declare module '#internal' {
  interface FindingCodes {
    waldur: typeof CODES;
  }
}
