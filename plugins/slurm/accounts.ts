// The changes that the agent makes to accounts. Each is read back.
import { type Limits, type Risk, type Subject } from 'waldur-site-agent/plugin';
import type { Cluster, SlurmChange, Write } from './cluster.js';
import { asDescription, nameList } from './names.js';
import { removeExactly } from './removals.js';
import type { Association } from './tree.js';
import { differing, formatTres, isEmpty, NO_LIMIT } from './tres.js';

/** What a change is for, in Waldur's terms. */
export interface Cause {
  subject: Subject;
  reason: string;
  risk?: Risk | undefined;
}

export interface NewAccount {
  account: string;
  parent: string;
  description: string;
  organization: string;
  limits?: Limits;
}

/** Each method answers false if the gate withheld its change. */
export class AccountWrites {
  readonly #cluster: Cluster;
  readonly #cause: Cause;

  constructor(cluster: Cluster, cause: Cause) {
    this.#cluster = cluster;
    this.#cause = cause;
  }

  async add({ account, parent, description, organization, limits = {} }: NewAccount) {
    const { tools, planned } = this.#cluster;
    const args = [
      ...['add', 'account', `name=${nameList(account)}`, ...tools.onCluster],
      `parent=${nameList(parent)}`,
      `description=${asDescription(description) || account}`,
      `organization=${nameList(organization)}`,
      ...(isEmpty(limits) ? [] : [`GrpTRESMins=${formatTres(limits)}`]),
    ];
    const to = { parent, ...(!isEmpty(limits) && { limits }) };
    const isMade = await this.#write(
      account,
      { kind: 'account', action: 'Adding a Slurm account', from: null, to },
      args,
      (now) => now?.parent === parent && isEmpty(differing(now.limits, limits)),
    );
    if (!isMade) planned.add(account);
    return isMade;
  }

  remove({ account, parent }: Association): Promise<boolean> {
    const action = 'Removing a Slurm account';
    return removeExactly(
      this.#cluster,
      { kind: 'account', action, from: { parent }, to: null, ...this.#cause, part: { account } },
      { accounts: [account] },
    );
  }

  /** Other limits stay. */
  async setLimits({ account, limits: shown }: Association, wanted: Limits): Promise<boolean> {
    const limits = differing(shown, wanted);
    if (isEmpty(limits)) return true;
    const names = Object.keys(limits);
    const valuesOf = (some: Limits) =>
      Object.fromEntries(
        names.map((name) => [name, some[name] === NO_LIMIT ? null : (some[name] ?? null)]),
      );
    const action = "Setting a Slurm account's limits";
    return this.#modify(
      account,
      { kind: 'limits', action, from: valuesOf(shown), to: valuesOf(limits) },
      [`GrpTRESMins=${formatTres(limits)}`],
      (now) => isEmpty(differing(now.limits, limits)),
    );
  }

  /** Unlike a QoS, this also stops users who have a QoS list of their own. */
  async setBlocked({ account, isBlocked: from }: Association, to: boolean): Promise<boolean> {
    if (from === to) return true;
    const action = to ? 'Closing a Slurm account to new jobs' : 'Opening a Slurm account to jobs';
    const [open, closed] = ['open', 'closed'];
    return this.#modify(
      account,
      { kind: 'state', action, from: from ? closed : open, to: to ? closed : open },
      [`GrpSubmitJobs=${to ? 0 : NO_LIMIT}`],
      (now) => now.isBlocked === to,
    );
  }

  /** Slurm refuses a list that lacks the default QoS, so that changes with it. */
  setQos({ account, qos: from, defaultQos }: Association, qos: string): Promise<boolean> {
    return this.#modify(
      account,
      { kind: 'state', action: "Setting a Slurm account's QoS", from: from.join(','), to: qos },
      [`QOS=${nameList(qos)}`, ...(defaultQos ? [`DefaultQOS=${nameList(qos)}`] : [])],
      (now) => now.qos.join(',') === qos,
      'Check that the QoS exists.',
    );
  }

  move({ account, parent: from }: Association, to: string): Promise<boolean> {
    return this.#modify(
      account,
      { kind: 'project', action: 'Moving a Slurm account', from, to },
      [`parent=${nameList(to)}`],
      (now) => now.parent === to,
    );
  }

  #where(account: string): string[] {
    return ['where', `name=${nameList(account)}`, ...this.#cluster.tools.onCluster];
  }

  #modify(
    account: string,
    change: Omit<SlurmChange, keyof Cause>,
    values: string[],
    shows: (now: Association) => boolean,
    cure?: string,
  ): Promise<boolean> {
    const args = ['modify', 'account', ...this.#where(account), 'set', ...values];
    return this.#write(account, change, args, (now) => now !== undefined && shows(now), { cure });
  }

  #write(
    account: string,
    change: Omit<SlurmChange, keyof Cause>,
    args: string[],
    shows: (now: Association | undefined) => boolean,
    more?: Pick<Write, 'cure'>,
  ): Promise<boolean> {
    const isDone = async () => shows((await this.#cluster.treeWith([account])).account(account));
    return this.#cluster.write(
      { ...change, ...this.#cause, part: { account } },
      { args, isDone, ...more },
    );
  }
}
