// The changes that the agent makes to accounts. Each is read back.
import type { Limits } from 'waldur-site-agent/plugin';
import type { Cause, SlurmChange } from './changes.js';
import type { Cluster } from './cluster.js';
import { asDescription, nameList } from './names.js';
import { modifying } from './overrides.js';
import { removeExactly } from './removals.js';
import type { Association } from './tree.js';
import { differing, formatTres, isEmpty, NO_LIMIT } from './tres.js';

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

  move({ account, parent: from }: Association, to: string): Promise<boolean> {
    return this.#modify(
      account,
      { kind: 'project', action: 'Moving a Slurm account', from, to },
      [`parent=${nameList(to)}`],
      (now) => now.parent === to,
    );
  }

  #modify(
    account: string,
    change: Omit<SlurmChange, keyof Cause>,
    values: string[],
    shows: (now: Association) => boolean,
  ): Promise<boolean> {
    const args = [
      ...modifying(this.#cluster, { account, user: '', partition: '' }),
      'set',
      ...values,
    ];
    return this.#write(account, change, args, (now) => now !== undefined && shows(now));
  }

  #write(
    account: string,
    change: Omit<SlurmChange, keyof Cause>,
    args: string[],
    shows: (now: Association | undefined) => boolean,
  ): Promise<boolean> {
    const isDone = async () => shows((await this.#cluster.treeWith([account])).account(account));
    return this.#cluster.write({ ...change, ...this.#cause, part: { account } }, { args, isDone });
  }
}
