import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import path from 'node:path';

export const CLIENTS = ['sacctmgr', 'sacct', 'scancel', 'scontrol', 'sinfo', 'squeue', 'sbatch'];

const [FIELD, RECORD] = ['\x1f', '\x1e'];

/** Whether a logged call can change anything on the cluster. */
export const isWrite = ({ tool, args }) =>
  tool === 'scancel' || args.some((word) => /^(add|create|modify|remove|delete|load)$/i.test(word));

/**
 * A folder for `slurm_bin_path`. Each program in it logs its call and then runs the real tool.
 * `command` is what goes before the tool's name to reach the cluster.
 */
export function makeWrappers(parent, command) {
  const binPath = mkdtempSync(path.join(parent, 'bin-'));
  const [log, hookFile] = ['calls', 'hook'].map((name) => path.join(binPath, name));
  writeFileSync(log, '');
  for (const tool of CLIENTS) {
    const script = `#!/bin/sh
PATH=/usr/sbin:/usr/bin:/sbin:/bin
unset LD_PRELOAD
tool=${tool}
line=$tool
for word; do line="$line${FIELD}$word"; done
printf '%s${RECORD}' "$line" >>${log}
real() { ${command.join(' ')} $tool "$@"; }
[ ! -e ${hookFile} ] || . ${hookFile}
exec ${command.join(' ')} $tool "$@"
`;
    writeFileSync(path.join(binPath, tool), script, { mode: 0o755 });
  }

  /** Shell text that runs before each tool. It has `$tool`, `"$@"` and the function `real`. */
  const hook = (text) => writeFileSync(hookFile, text);
  const unhook = () => rmSync(hookFile, { force: true });

  return {
    binPath,
    hook,
    unhook,
    /** Every call since `forgetCalls()`, as `{ tool, args, line }`. */
    calls: () =>
      readFileSync(log, 'utf8')
        .split(RECORD)
        .slice(0, -1)
        .map((record) => record.split(FIELD))
        .map(([tool, ...args]) => ({ tool, args, line: [tool, ...args].join(' ') })),
    forgetCalls: () => writeFileSync(log, ''),
    /**
     * Sends SIGKILL, once, to the process that makes the nth call from now, `before` or `after` the
     * real tool has run. That process must be an agent that was spawned, and not the test's own.
     * With `among`, only its `reads` or only its `writes` are counted.
     */
    killCaller(when, nth, among) {
      const counter = path.join(binPath, 'counter');
      writeFileSync(counter, '');
      hook(`
        case "$tool $*" in
          scancel* | *' add '* | *' modify '* | *' remove '*) kind=writes ;;
          *) kind=reads ;;
        esac
        [ ${among ?? '$kind'} = $kind ] || return 0
        count=$(flock ${counter} sh -c 'echo >>${counter}; wc -l <${counter}')
        if [ $count = ${nth} ] && [ $PPID != ${process.pid} ]; then
          ${when === 'after' ? 'real "$@" >/dev/null 2>&1' : ''}
          kill -KILL $PPID
          exit 1
        fi`);
    },
  };
}
