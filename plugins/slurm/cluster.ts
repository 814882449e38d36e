// One offering's view of its cluster: what it reads there, and the one way in which it writes.
import { setTimeout as pause } from 'node:timers/promises';
import {
  ExplainedError,
  isWithheld,
  MINUTE,
  type BackendContext,
  type LinkHolder,
  type Resource,
} from 'waldur-site-agent/plugin';
import { Cache, HOUR, KeyedLock, SharedReads } from '#internal';
import { SlurmRefusal, type SlurmChange, type Write } from './changes.js';
import { Memory } from './memory.js';
import { folded, isLong, isName, nameList, shareKey } from './names.js';
import { Notes } from './notes.js';
import type { Settings } from './settings.js';
import { Tools, wordsOf } from './tools.js';
import { AccountTree, ASSOCIATION_FIELDS, type Association } from './tree.js';

/** Up to this many accounts are read by name. For more, the whole tree costs no more. */
const FEW_ACCOUNTS = 20;
/** slurmdbd hears of a cancelled job's end a moment later, and refuses a removal until then. */
const JOBS_ACTIVE = /Job\(s\) (active|running)|jobs? (is|are) running/i;
const JOB_END_PAUSES_MS = [250, 500, 1000, 2000, 4000];
const JOBS_CURE =
  'The agent tries again. If squeue shows no such job, run `sacctmgr show runawayjobs`.';

/** One lock for all offerings of the process, since any two of them may share a database. */
const writing = new KeyedLock();

export class Cluster {
  readonly settings: Settings;
  readonly tools: Tools;
  readonly memory: Memory;
  /** Accounts that a dry run has planned, and that its later steps go on from. */
  readonly planned = new Set<string>();
  readonly #notes = new Notes(this);
  readonly #reads = new SharedReads();
  readonly #tres: Cache<Set<string>>;
  #lastTres: { known: Set<string>; readAt: number } | undefined;
  #latest: { tree: Promise<AccountTree>; readAt: number } | undefined;

  constructor(readonly context: BackendContext<Settings>) {
    const { settings, clock } = context;
    this.settings = settings;
    this.tools = new Tools(settings, clock);
    this.memory = new Memory(context, this.#notes);
    this.#tres = new Cache(clock, MINUTE);
  }

  /** The whole tree, from a reading that begins after this call. */
  tree(): Promise<AccountTree> {
    return this.#reads.read('tree', () => {
      const reading = { readAt: this.context.clock.now(), tree: this.#read() };
      this.#latest = reading;
      return reading.tree.catch((error: unknown) => {
        this.#latest = undefined;
        throw error;
      });
    });
  }

  /** A whole tree whose reading began at `since` or later. Nothing in Slurm is changed on its word. */
  treeSince(since: number): Promise<AccountTree> {
    const latest = this.#latest;
    return latest && latest.readAt >= since ? latest.tree : this.tree();
  }

  /** A fresh tree that has at least these accounts, where they exist, and all that is below them. */
  treeWith(accounts: string[]): Promise<AccountTree> {
    const names = [...new Set(accounts.map(folded))];
    const canName = names.length > 0 && names.length <= FEW_ACCOUNTS && names.every(isName);
    // From 23.11, Slurm finds nothing below root by its name.
    return canName && !names.includes('root') ? this.#read(names) : this.tree();
  }

  /** A fresh reading of one account's own association. */
  async account(name: string): Promise<Association | undefined> {
    return (await this.treeWith([name])).account(name);
  }

  /** An account and all below it, with only what is set on each, and nothing that it inherits. */
  treeAsSet(account: string): Promise<AccountTree> {
    return this.#read([folded(account)], ['WOPLimits', 'WithRawQOSLevel']);
  }

  async #read(accounts?: string[], options: string[] = []): Promise<AccountTree> {
    const { tools } = this;
    const within = accounts ? [`accounts=${nameList(accounts)}`, 'WithSubAccounts'] : [];
    const notes = this.#notes.reading(accounts);
    const queries = [
      ['assoc', ...within, ...options, ...tools.onCluster, `format=${ASSOCIATION_FIELDS.join()}`],
      ['cluster', 'format=Cluster,RPC'],
      notes.query,
    ];
    // Each question costs 0.2 s on Slurm 22.05, and only the whole tree is asked for its settings.
    const { rows, config } = accounts
      ? { rows: await tools.show(...queries), config: undefined }
      : await tools.showWithConfig(...queries);
    // A description may hold anything, so the clusters' lines part the other two listings.
    const takeWhile = (matches: (row: string[]) => boolean) => {
      const end = rows.findIndex((row) => !matches(row));
      return rows.splice(0, end < 0 ? rows.length : end);
    };
    const associations = takeWhile((row) => row.length !== 2);
    this.#confirmCluster(takeWhile((row) => row.length === 2).map(([name = '']) => name));
    notes.take(rows);
    return new AccountTree(associations, config);
  }

  /** A listing for a cluster that does not exist is empty, which would read as every account gone. */
  #confirmCluster(clusters: string[]): void {
    const { cluster_name: wanted } = this.settings;
    if (wanted ? clusters.includes(wanted) : clusters.length === 1) return;
    const found = clusters.length > 0 ? `the clusters ${clusters.join(', ')}` : 'no cluster';
    const fault = wanted ? `cluster_name is "${wanted}"` : 'cluster_name is not set';
    throw new ExplainedError(
      `Slurm's database has ${found}, and ${fault}. Set it to the cluster of this offering.`,
    );
  }

  /** A name in the database, of any cluster or deleted, that adding this one would overwrite. */
  async namesakeOf(kind: 'account' | 'user', name: string): Promise<string | undefined> {
    if (!isLong(name)) return undefined;
    const format = kind === 'user' ? 'User,AdminLevel' : 'Account,Organization';
    const rows = await this.tools.show([kind, 'WithDeleted', `format=${format}`]);
    return rows.map(([each = '']) => each).find((each) => shareKey(folded(each), folded(name)));
  }

  /** The TRES that the database knows. An unknown one fails a whole command. */
  knownTres(): Promise<Set<string>> {
    return this.#tres.get('', async () => {
      const rows = await this.tools.show(['tres', 'format=Type,Name']);
      const known = new Set(rows.map((parts) => parts.filter(Boolean).join('/')));
      this.#lastTres = { known, readAt: this.context.clock.now() };
      return known;
    });
  }

  /** By a reading of the last hour, so that a TRES which the cluster gains is found again. */
  lacksTres(name: string): boolean {
    const last = this.#lastTres;
    return last?.known.has(name) === false && this.context.clock.now() - last.readAt < HOUR;
  }

  /** The accounts that the site's tree hangs on, which no resource may be or remove. */
  isReserved(account: string): boolean {
    const { default_account, root_account, parent_account } = this.settings;
    return ['root', default_account, root_account, parent_account].includes(folded(account));
  }

  /**
   * The resources of this cluster's offerings that are linked to an account, in any state. An
   * offering that the config does not name may be of another cluster, where the name is its own.
   */
  async holdersOf(account: string): Promise<LinkHolder[]> {
    const holders = await this.context.source.holdersOf(folded(account));
    const { offering, siblings } = this.context;
    const { cluster_name: own } = this.settings;
    const here = siblings.filter(
      ({ settings: { cluster_name: theirs } }) => theirs === own || !theirs || !own,
    );
    return holders.filter(({ offeringUuid }) =>
      [offering, ...here].some(({ uuid }) => uuid === offeringUuid),
    );
  }

  /** Whether a live resource is linked to the account, in any offering that A shows. */
  async isInUse(account: string): Promise<boolean> {
    return (await this.context.source.holdersOf(folded(account))).some(({ isLive }) => isLive);
  }

  /**
   * Another live resource that is linked to the same account. One that is still waiting to be made or
   * restored takes nothing from a resource that has the account already.
   */
  async rivalOf({ uuid, backendId, state }: Resource): Promise<LinkHolder | undefined> {
    return (await this.holdersOf(backendId)).find(
      (other) =>
        other.uuid !== uuid && other.isLive && (other.state !== 'Creating' || state === 'Creating'),
    );
  }

  /** Another resource that has had the account during this one's life. Both would be billed for its jobs. */
  async contemporaryOf(account: string, { uuid, createdAt = 0 }: Resource) {
    return (await this.holdersOf(account)).find(
      (holder) => holder.uuid !== uuid && (holder.isLive || holder.changedAt > createdAt),
    );
  }

  /** For a step that reads, decides and writes. Two at once could take one name, or undo each other. */
  exclusively<Result>(step: () => Promise<Result>): Promise<Result> {
    return writing.run('', step);
  }

  /** Any change to the cluster. False if the gate withheld it. */
  async apply(change: SlurmChange, perform: () => Promise<unknown>): Promise<boolean> {
    return !isWithheld(await this.context.gate.apply({ side: 'backend', ...change }, perform));
  }

  /** A change that is one `sacctmgr` command. Throws unless it reads back as made. */
  write(change: SlurmChange, write: Write): Promise<boolean> {
    return this.apply(change, () =>
      this.#perform(write, write.waitsForJobs ? JOB_END_PAUSES_MS : []),
    );
  }

  async #perform(write: Write, [pauseMs, ...laterMs]: number[]): Promise<void> {
    const args = Array.isArray(write.args) ? write.args : await write.args();
    this.context.gate.confirmLease();
    const finished = await this.tools.run('sacctmgr', args);
    this.#latest = undefined;
    if (await write.isDone()) return;
    const said = finished.stdout + finished.stderr;
    const hasJobs = JOBS_ACTIVE.test(said);
    if (hasJobs && pauseMs !== undefined) {
      await pause(pauseMs);
      return this.#perform(write, laterMs);
    }
    const cure = hasJobs ? JOBS_CURE : (write.cure ?? "slurmdbd's log may say more.");
    throw new SlurmRefusal(
      `Slurm did not carry out "sacctmgr ${args.join(' ')}": ${wordsOf(finished)} ${cure}`,
      said,
    );
  }
}
