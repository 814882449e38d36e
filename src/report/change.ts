import type { Waiting } from '../runtime/outcome.js';

/** The changes that one wrong reading could make to many resources, and that the brake may hold. */
export const RISKS = {
  erred: 'be marked as erred',
  terminated: 'be terminated on A',
  limits: 'have their limits on A changed',
  'earlier-end': 'end earlier',
  closed: 'be closed to use, as they have used up a limit or are terminated',
  'lower-limits': 'have their limits on the backend lowered',
  'lower-usage': 'have their usage lowered',
} as const;

export type Risk = keyof typeof RISKS;

/** What a change is about, as A knows it. */
export interface Subject {
  kind: 'resource' | 'project' | 'offering' | 'person';
  /** Its UUID on A. A person whom A does not list by UUID has an empty one. */
  uuid: string;
  name: string;
  /** Its id on the backend, if it has one yet. */
  backendId?: string | undefined;
}

/** `plan` groups changes by these, and the metrics count them. */
export type ChangeKind =
  | 'order'
  | 'link'
  /** Where a link was made, and with which factors. */
  | 'record'
  | 'project'
  | 'state'
  | 'limits'
  | 'end-date'
  | 'options'
  | 'metadata'
  | 'usage'
  | 'role'
  | 'account'
  | 'component'
  | 'registration'
  | 'lease';

/** A write to A, to B or to a backend's own system, before it is made. It is logged as it is. */
export interface ProposedChange {
  /** `source` is A, `target` is another Waldur, and `backend` is any other system. */
  side: 'source' | 'target' | 'backend';
  kind: ChangeKind;
  /** The same words for every change of this sort, such as "Revoking a role". */
  action: string;
  subject: Subject;
  /** Which part of the subject changes, such as `{ month, component }` or `{ order }`. */
  part?: Record<string, string | undefined> | undefined;
  /** Plain data. Null stands for nothing, as before something is made. */
  from: unknown;
  to: unknown;
  /** One sentence that says why. */
  reason: string;
  risk?: Risk | undefined;
  /** Set if it is held however few like it there are, until an operator says yes in `apply`. */
  needsApproval?: boolean | undefined;
  /** Set beside `needsApproval` if a yes to other changes must not cover it. */
  destroysData?: boolean | undefined;
  /** Set if it takes back what the same command has just done, which no preview can foresee. */
  isUndoing?: boolean | undefined;
  /** Set if it completes a change that was admitted a moment ago, in a way that no preview can foresee. */
  isSequel?: boolean | undefined;
  /** What it achieves, where other changes may achieve the same. A yes to one is a yes to all. */
  aim?: string | undefined;
  /** Set for bookkeeping that every pass may do. It is logged for debugging only, and not planned. */
  isRoutine?: boolean | undefined;
}

/** The answer to a change that was not made. A step may return it as its own outcome. */
export interface Withheld extends Waiting {
  isWithheld: true;
}

export const withheld: Withheld = {
  status: 'waiting',
  reason: 'The change was only planned, or is held',
  isWithheld: true,
};

export function isWithheld(result: unknown): result is Withheld {
  return typeof result === 'object' && result !== null && 'isWithheld' in result;
}

/** Two changes with one key would do the same. */
export function keyOf({ side, action, subject, part, from, to, aim }: ProposedChange): string {
  return JSON.stringify([side, subject.uuid || subject.name, part, aim ?? [action, from, to]]);
}

/** The subject of a change to a resource. */
export function ofResource(resource: { uuid: string; name: string; backendId?: string }): Subject {
  const { uuid, name, backendId } = resource;
  return { kind: 'resource', uuid, name, backendId: backendId === '' ? undefined : backendId };
}

/** The subject of a change to a project, or to who is in it. */
export function ofProject(
  { uuid, name }: { uuid: string; name: string },
  backendId?: string,
): Subject {
  return { kind: 'project', uuid, name, backendId };
}

/** Whether a new end date is sooner than the old one. Null means no end. */
export function endsEarlier(from: string | null, to: string | null): boolean {
  return to !== null && (from === null || to < from);
}
