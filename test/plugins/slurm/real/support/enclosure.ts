import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { appendFileSync, chmodSync, mkdirSync, mkdtempSync, readFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import path from 'node:path';

export const PATH = '/usr/sbin:/usr/bin:/sbin:/bin';

/** The root of another Linux installation, whose Slurm is run in place of this machine's. */
export const SLURM_ROOT = process.env.SLURM_TEST_ROOT ?? '';

/**
 * The first process of the namespaces, which lives until its input closes. The kernel then ends
 * all the others, so nothing is left running even if the tests are killed.
 */
const INIT = `
set -e
read -r pid _ </proc/self/stat
mount -t proc proc /proc
echo localhost >/proc/sys/kernel/hostname
ip link set lo up
# With no address but 127.0.0.1, the C library resolves no name for Slurm.
ip address add 127.0.0.2/8 dev lo
ip route change table local local 127.0.0.1 dev lo quickack $3
if [ -n "$2" ]; then
  mount -t tmpfs tmpfs "$2/tmp"
  mkdir -p "$2$1"
  for shared in /proc /dev /sys "$1"; do mount --rbind $shared "$2$shared"; done
fi
for file in passwd group; do mount --bind "$1/$file" "$2/etc/$file"; done
exec chroot "$2/" bash -c "echo $pid; read -r _"
`;

const KEEPER = `unshare --uts --mount --net --pid --fork bash -c "$0" init "$@"; rm -rf "$1"`;

const FIRST_UID = 42_000;

const LISTENING = '0A';

/**
 * A temporary folder, with its own processes, network, host name and Unix users.
 *
 * Slurm 22.05 sends a message in two parts, and the second waits 40 ms for the first to be
 * acknowledged. That is nearly all of a command's time, so it is turned off unless `delaysAcks`.
 */
export async function openEnclosure({ delaysAcks }) {
  const folder = mkdtempSync(path.join(tmpdir(), 'waldur-slurm-'));
  chmodSync(folder, 0o755);
  const [passwd, group, homes] = ['passwd', 'group', 'home'].map((name) => path.join(folder, name));
  appendFileSync(passwd, readFileSync('/etc/passwd'));
  appendFileSync(group, readFileSync('/etc/group'));
  mkdirSync(homes);

  // Detached, so that Ctrl-C does not end it before it has removed the folder.
  const args = ['-c', KEEPER, INIT, folder, SLURM_ROOT, delaysAcks ? '0' : '1'];
  const keeper = spawn('sh', args, { detached: true, env: { PATH } });
  let complaint = '';
  keeper.stderr.on('data', (text) => (complaint += text));
  const closed = once(keeper, 'close');
  const [pid] = await Promise.race([once(keeper.stdout, 'data'), closed.then(() => [])]);
  if (!pid) throw new Error(`The Slurm tests could not make their namespaces: ${complaint}`);

  const enter = ['nsenter', `--target=${Number(pid)}`, '--uts', '--mount', '--net'];
  const uids = new Map();
  return {
    folder,
    homes,
    uids,
    /** Prefixes for a command: one of Slurm's clients, one of its daemons, or another program. */
    client: [...enter, '--root', '--wd'],
    daemon: [...enter, '--root', '--wd', '--pid'],
    service: [...enter, '--pid'],
    /** Shows the Unix users to a program outside the namespaces, such as `mkhomedir_helper`. */
    usersEnv: {
      LD_PRELOAD: 'libnss_wrapper.so',
      NSS_WRAPPER_PASSWD: passwd,
      NSS_WRAPPER_GROUP: group,
    },
    listensOn: (port) =>
      readFileSync(`/proc/${Number(pid)}/net/tcp`, 'utf8')
        .split('\n')
        .map((line) => line.trim().split(/[ :]+/))
        .some((fields) => parseInt(fields[2], 16) === port && fields[5] === LISTENING),
    addUser(login) {
      if (uids.has(login)) return;
      const uid = FIRST_UID + uids.size;
      uids.set(login, uid);
      appendFileSync(passwd, `${login}:x:${uid}:${uid}::${homes}/${login}:/bin/sh\n`);
      appendFileSync(group, `${login}:x:${uid}:\n`);
    },
    async close() {
      keeper.stdin.end();
      await closed;
    },
  };
}
