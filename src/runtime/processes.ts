// Tells whether a process that named itself earlier has died. Only Linux can prove that.
import { createHash, randomUUID } from 'node:crypto';
import { readFileSync, readlinkSync } from 'node:fs';
import { hostname } from 'node:os';

export interface ProcessMark {
  /** For people only, since containers and clones may share a name. */
  host: string;
  pid: number;
  /** The same for processes to which a pid means the same: one boot, and one pid namespace. */
  space: string;
  /** When it started, which tells it from a later process with its pid. */
  start: string;
}

export interface Processes {
  self(): ProcessMark;
  /** False unless that is certain. */
  hasDied(other: ProcessMark): boolean;
}

let own: ProcessMark | undefined;

export const systemProcesses: Processes = {
  self: () => (own ??= markOfSelf()),

  hasDied({ pid, space, start }) {
    if (space !== this.self().space) return false;
    const stat = statOf(pid);
    if (stat) return stat.start !== start || stat.isZombie;
    // /proc may hide other users' processes. Signal 0 only asks whether there is one.
    try {
      return !process.kill(pid, 0);
    } catch (error) {
      return error instanceof Error && 'code' in error && error.code === 'ESRCH';
    }
  },
};

function markOfSelf(): ProcessMark {
  const [host, { pid }] = [hostname().trim() || 'unnamed', process];
  const stat = statOf('self');
  // A /proc that was mounted for another namespace shows other pids.
  const space = stat?.pid === pid ? spaceOf(host) : undefined;
  const digest = createHash('sha256').update(space ?? randomUUID());
  return { host, pid, space: digest.digest('hex').slice(0, 16), start: stat?.start ?? '0' };
}

function statOf(pid: number | 'self') {
  const text = tolerantly(() => readFileSync(`/proc/${pid}/stat`, 'utf8'));
  if (!text) return undefined;
  // The second field is the program's name in brackets, which may hold any character.
  const fields = text.slice(text.lastIndexOf(')') + 2).split(' ');
  return { pid: parseInt(text), isZombie: fields[0] === 'Z', start: fields[19] };
}

function spaceOf(host: string): string | undefined {
  return tolerantly(() =>
    JSON.stringify([
      host,
      readFileSync('/proc/sys/kernel/random/boot_id', 'utf8'),
      readlinkSync('/proc/self/ns/pid'),
      // It shifts the start times. Older kernels have none.
      tolerantly(() => readlinkSync('/proc/self/ns/time')),
    ]),
  );
}

function tolerantly(read: () => string): string | undefined {
  try {
    return read();
  } catch {
    return undefined;
  }
}
