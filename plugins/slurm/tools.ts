// Slurm's commands, and how to tell their answers from their failures.
import path from 'node:path';
import { ExplainedError, MINUTE, SECOND, type Clock } from 'waldur-site-agent/plugin';
import { Cache } from '#internal';
import { nameList } from './names.js';
import { runProgram, TimedOut, type Finished, type RunOptions } from './process.js';
import type { Settings } from './settings.js';

const DAEMON_OF = {
  sacctmgr: 'slurmdbd',
  sacct: 'slurmdbd',
  squeue: 'slurmctld',
  scancel: 'slurmctld',
  scontrol: 'slurmctld',
} as const;

export type Tool = keyof typeof DAEMON_OF;

/** What a command says when its daemon, or munge, cannot be reached. Any other failure is an answer. */
const UNREACHABLE =
  /Connection (refused|reset|timed out)|Socket timed out|No route to host|Network is unreachable|Unable to (contact|resolve|connect)|persistent connection|PersistInit|Munge encode failed/i;

/** Slurm answers this only for root, its own user, an operator or an administrator. */
const PRIVILEGED_QUERY = 'show problems accounts=root users=root format=Problem';
const CONFIG_LINE = /^(\w+) += (.*)$/gm;
const FAILURE_LINE = /^.*\b(error|fatal)\b.*$/im;
const VERSION_LINE = /^slurm\S* (\d+\.\d+\S*)/m;
const MAX_QUOTED_LENGTH = 600;

export class Tools {
  readonly #settings: Settings;
  /** The daemons that did not answer when they were last asked. */
  readonly #down = new Set<(typeof DAEMON_OF)[Tool]>();
  /** The lines in which each tool complains of slurm.conf. */
  readonly #complaints: Cache<string[]>;

  constructor(settings: Settings, clock: Clock) {
    this.#settings = settings;
    this.#complaints = new Cache(clock, MINUTE);
  }

  get isDown(): boolean {
    return this.#down.size > 0;
  }

  /** No step may have a reason to ask a daemon again, and its outage would then never be seen to end. */
  async askSilentDaemons(): Promise<void> {
    await Promise.allSettled([
      this.#down.has('slurmdbd') && this.show(),
      this.#down.has('slurmctld') && this.read('scontrol', ['show', 'config']),
    ]);
  }

  get timeoutMs(): number {
    return this.#settings.command_timeout_seconds * SECOND;
  }

  /** For `sacctmgr`, which would otherwise act on every cluster of the database. */
  get onCluster(): string[] {
    const { cluster_name: cluster } = this.#settings;
    return cluster ? [`cluster=${nameList(cluster)}`] : [];
  }

  /** Asks no daemon, which a tool that is told its cluster would do. */
  async askVersion(tool: Tool): Promise<Finished & { version: string | undefined }> {
    const finished = await this.#start(tool, ['--version']);
    return { ...finished, version: VERSION_LINE.exec(finished.stdout)?.[1] };
  }

  /** Gives what the tool said of this call. All but `sacctmgr` are pointed at the cluster here. */
  async run(tool: Tool, args: string[], options?: Partial<RunOptions>): Promise<Finished> {
    const { cluster_name: cluster } = this.#settings;
    const clusters = cluster ? ['-M', nameList(cluster)] : [];
    // Without -i, even some reads ask a question, and repeat it for ever when nobody answers.
    const first = tool === 'sacctmgr' ? ['-i'] : clusters;
    try {
      const finished = await this.#start(tool, [...first, ...args], options);
      return { ...finished, stderr: await this.#withoutComplaints(tool, finished.stderr) };
    } catch (error) {
      if (error instanceof TimedOut) this.#noteSilence(tool, error);
      throw error;
    }
  }

  /** Names the outage in the error, so that one line of the log stands for all the steps that meet it. */
  #noteSilence(tool: Tool, error: ExplainedError): void {
    const { cluster_name: cluster, slurm_bin_path: folder } = this.#settings;
    this.#down.add(DAEMON_OF[tool]);
    error.outage = `${DAEMON_OF[tool]} of ${cluster || 'the cluster'}, asked through ${folder || 'PATH'}`;
  }

  #start(tool: Tool, args: string[], options?: Partial<RunOptions>): Promise<Finished> {
    const file = path.join(this.#settings.slurm_bin_path, tool);
    return runProgram(file, args, { timeoutMs: this.timeoutMs, ...options });
  }

  /**
   * Every tool begins by reading slurm.conf, calls each outdated or clashing key an error, and then
   * works as usual. The words differ by release, so they are learnt from a call that does no more.
   */
  async #withoutComplaints(tool: Tool, stderr: string): Promise<string> {
    if (!FAILURE_LINE.test(stderr)) return stderr;
    const complaints = await this.#complaints.get(tool, async () => {
      const answer = await this.askVersion(tool);
      // An error that keeps the tool from naming its version would keep it from answering too.
      return answer.code === 0 && answer.version ? answer.stderr.split('\n') : [];
    });
    return stderr
      .split('\n')
      .filter((line) => !complaints.includes(line))
      .join('\n');
  }

  /** Gives standard output, and throws unless the tool succeeded. */
  async read(tool: Tool, args: string[], options?: Partial<RunOptions>): Promise<string> {
    const finished = await this.run(tool, args, options);
    // Before 23.11.4, some failures exit with 0.
    if (finished.code === 0 && !FAILURE_LINE.test(finished.stderr)) {
      this.#down.delete(DAEMON_OF[tool]);
      return finished.stdout;
    }
    // Later lines depend on the questions, and would make one outage look like several.
    const [stderr = finished.stderr] = FAILURE_LINE.exec(finished.stderr) ?? [];
    const said = wordsOf({ ...finished, stdout: '', stderr });
    const error = new ExplainedError(`${tool} failed: ${said} ${cureFor(said)}`);
    if (UNREACHABLE.test(finished.stderr)) this.#noteSilence(tool, error);
    throw error;
  }

  /**
   * Asks `sacctmgr` for some listings, and gives the fields of each line. With `PrivateData`, a user
   * without privileges gets empty listings and no error, so the same process is first asked for
   * something that such a user is refused. No query may print fewer than two fields.
   */
  async show(...queries: string[][]): Promise<string[][]> {
    return rowsOf(await this.#show(queries));
  }

  /** Also gives slurmdbd's settings. Like the listings, they do not need slurmctld. */
  async showWithConfig(...queries: string[][]) {
    const output = await this.#show([['config'], ...queries]);
    return { rows: rowsOf(output.replace(CONFIG_LINE, '')), config: configOf(output) };
  }

  /** Undefined if no cluster has such an account. */
  async descriptionOf(account: string): Promise<string | undefined> {
    const query = ['account', `name=${nameList(account)}`, 'format=Account,Description'];
    const [row] = await this.show(query);
    return row?.slice(1).join('|');
  }

  #show(queries: string[][]): Promise<string> {
    const lines = [PRIVILEGED_QUERY, ...queries.map((words) => `show ${words.join(' ')}`), 'exit'];
    const input = `${lines.join('\n')}\n`;
    return this.read('sacctmgr', ['-n', '-P'], { input });
  }
}

/** Leaves out the prompts, and the questions that some builds echo after them. */
export function rowsOf(output: string): string[][] {
  return output
    .split('\n')
    .filter((line) => line.includes('|'))
    .map((line) => line.replace(/^(sacctmgr: )+/, '').split('|'));
}

/** The settings that `show config` has printed. */
export function configOf(output: string): Map<string, string> {
  const entries = [...output.matchAll(CONFIG_LINE)];
  return new Map(entries.map(([, key = '', value = '']) => [key, value.trim()]));
}

/** What a tool said, as one sentence. */
export function wordsOf({ code, stdout, stderr }: Finished): string {
  const lines = new Set(`${stderr}\n${stdout}`.split('\n').map((line) => line.trim()));
  const words = [...lines].join(' ').replace(/\s+/g, ' ').trim().slice(0, MAX_QUOTED_LENGTH);
  return words ? `"${words}".` : `It exited with ${code}, and said nothing.`;
}

function cureFor(said: string): string {
  return /permission denied|privilege/i.test(said)
    ? "Run the agent as root, or give its user Slurm's AdminLevel Operator."
    : 'Check that munge, slurmdbd and slurmctld are up, and that this host has their slurm.conf.';
}
