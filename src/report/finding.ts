import type { ChangeKind } from './change.js';
import type { FindingCode } from './codes.js';

/** Something that a person should know of, as a pass or the agent itself meets it. */
export interface Finding {
  code: FindingCode;
  /** The same words each time, as the log has them for its `event`. */
  subject: string;
  /** Without it, the message of `error` is used. */
  text?: string | undefined;
  cure?: string | undefined;
  /** What it is about, on either side: resources, orders or projects. The first is what it ends with. */
  about?: string[] | undefined;
  /** The kinds of finding that follow from this one. Reports show those under it, if they are about the same thing. */
  explains?: FindingCode[] | undefined;
  /** Which part of that, such as a month, where a step judges one part at a time. */
  part?: string;
  /** Set if many things meet it for one cause. It is then one finding, logged for the first of them. */
  isShared?: boolean;
  /** Stands for its text in telling whether it is new, where that has details which vary. */
  key?: string;
  /** The failure behind it. If that is an outage, the finding takes the outage's code. */
  error?: unknown;
  /** Further keys of its line in the log. */
  fields?: Record<string, unknown>;
  /** A note needs nobody's attention, though the log warns of it. The default is a warning. */
  level?: 'note' | 'error';
}

/** A finding as a report shows it, or the word that something is well. */
export interface Check extends Pick<Finding, 'subject' | 'cure' | 'about' | 'explains'> {
  /** Only a problem makes a command exit 1. */
  verdict: 'ok' | 'note' | 'problem';
  code?: FindingCode | undefined;
  text: string;
  /** The backend's id of a resource that it is about, as one more entry of `about`. */
  resourceId?: string | undefined;
  /** Problems with the same cause are shown as one. */
  cause?: string | undefined;
  /** Set if it tells of a change that a pass would make. */
  change?: ChangeKind;
  /** The texts of the other findings that it explains. */
  also?: string[];
}

export function note(code: FindingCode, subject: string, text: string, cure?: string): Check {
  return { verdict: 'note', code, subject, text, cure };
}

export function problem(code: FindingCode, subject: string, text: string, cure: string): Check {
  return { verdict: 'problem', code, subject, text, cure };
}

/** For outside plugins, which have no codes. */
export const check = {
  ok: (subject: string, text: string): Check => ({ verdict: 'ok', subject, text }),
  note: note.bind(undefined, 'other'),
  problem: problem.bind(undefined, 'other'),
};
