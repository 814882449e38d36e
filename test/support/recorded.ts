import { readFileSync } from 'node:fs';
import { join } from 'node:path';

/** One call to a real Waldur, and its reply. */
export interface Recorded {
  /** The row's line in its file, counted from 1. */
  line: number;
  case: string;
  /** The operation's id in `openapi/waldur.yaml`, if it is there. */
  operation: string | null;
  role: string | null;
  /** The precondition, in words. */
  state: string;
  method: string;
  /** Such as `/api/projects/{uuid}/`. */
  path: string;
  path_params: Record<string, string>;
  query: Record<string, string | number | boolean | string[]>;
  request_body: unknown;
  status: number;
  content_type: string | null;
  headers: Record<string, string>;
  /** Null if the reply was empty, and a string if it was HTML. */
  body: unknown;
  /**
   * What is known to differ in later releases. After `fields:`, only the set of fields does; after
   * `doubtful:`, the reply may not be what a server sent.
   */
  superseded?: string | null;
}

const folder = process.env.WALDUR_RECORDED_DIR;

/** The recordings are not part of the project, so tests that need them are skipped without them. */
export const lacksRecordings = !folder;

function load(file: string): Recorded[] {
  if (!folder) return [];
  const lines = readFileSync(join(folder, file), 'utf8').trimEnd().split('\n');
  return lines.map((text, index) => ({ ...JSON.parse(text), line: index + 1 }));
}

/** Calls to Waldur 7.0.7 in the order in which they were made, most of them once for each role. */
export const recordedByRole = load('7.0.7.jsonl');

/** Replies of servers from 2025 and 2026, whose release and caller are not known. */
export const recordedCassettes = load('2026-cassettes.jsonl');

/** Whether later releases are known to answer differently, beyond the set of fields. */
export const isSuperseded = ({ superseded }: Recorded) =>
  Boolean(superseded) && !superseded?.startsWith('fields:');
