// The changes that the agent makes to the users of one account. Each is read back.
import { groupBy, type Subject } from 'waldur-site-agent/plugin';
import { CLOSING_CAPS } from '../closure.js';
import { slurmRefuses, SlurmRefusal, type SlurmChange, type Write } from '../changes.js';
import type { Cluster } from '../cluster.js';
import { folded, isName, loginList, nameList } from '../names.js';
import { removeExactly } from '../removals.js';
import type { Association } from '../tree.js';

interface UserAccounts {
  defaultAccount: string;
  accounts: string[];
}

/** By login in lower case. */
type Users = Map<string, UserAccounts>;

type UsersChange = Omit<SlurmChange, 'subject' | 'kind'>;

interface Addition extends Pick<SlurmChange, 'action' | 'reason'>, Pick<Write, 'cure'> {
  values: string[];
  partitions?: string[];
}

export class AssociationWrites {
  readonly #cluster: Cluster;
  readonly #account: string;
  readonly #subject: Subject;

  constructor(cluster: Cluster, account: string, subject: Subject) {
    this.#cluster = cluster;
    this.#account = account;
    this.#subject = subject;
  }

  /** `enforced` are the offering's partitions, or none. */
  async add(logins: string[], enforced: string[], { setsDefault }: { setsDefault: boolean }) {
    const { default_account_policy: policy, default_partition: fallback } = this.#cluster.settings;
    const reason = 'They are members of the project on A.';
    if (setsDefault && policy === 'common') await this.#giveCommonDefault(logins, reason);
    const defaultAccount = setsDefault && policy === 'individual' ? this.#account : '';
    // In `default_partition` they compete with a share of their own, and elsewhere with the account's.
    const usesFallback = enforced.length === 0 && fallback !== '';
    const partitions = usesFallback ? [fallback] : enforced;
    const values = [
      ...(defaultAccount ? [`DefaultAccount=${nameList(defaultAccount)}`] : []),
      ...(partitions.length > 0 ? [`Partitions=${nameList(partitions)}`] : []),
      ...(usesFallback ? [] : ['Share=parent']),
    ];
    const action = 'Adding users to a Slurm account';
    const isMade = await this.#addUsers(logins, { action, reason, values, partitions });
    if (!isMade || !defaultAccount || partitions.length === 0 || logins.length === 1) return;
    // With a partition, Slurm 24.11 changes the default of only the first user that it knew already.
    const users = await this.#accountsOf(logins);
    const missed = logins.filter(
      (login) => users.get(folded(login))?.defaultAccount !== defaultAccount,
    );
    if (missed.length > 0) await this.#setDefault(missed, defaultAccount, reason);
  }

  /** Somebody who has a default account keeps it. */
  async #giveCommonDefault(logins: string[], reason: string): Promise<void> {
    const { default_account: common } = this.#cluster.settings;
    const users = await this.#accountsOf(logins);
    const lacking = logins.filter((login) => !users.get(folded(login))?.defaultAccount);
    const isThere = (login: string) => users.get(folded(login))?.accounts.includes(common);
    const [present, absent] = [lacking.filter(isThere), lacking.filter((login) => !isThere(login))];
    if (present.length > 0) await this.#setDefault(present, common, reason);
    if (absent.length > 0) await this.#addPlaceholders(absent, common, reason);
  }

  async #addPlaceholders(logins: string[], common: string, reason: string): Promise<void> {
    const there = new AssociationWrites(this.#cluster, common, this.#subject);
    await there.#addUsers(logins, {
      action: 'Giving users a default account that takes no jobs',
      reason,
      values: [`DefaultAccount=${nameList(common)}`, ...PLACEHOLDER_CAPS.map((cap) => `${cap}=0`)],
      cure: 'Check that default_account exists.',
    });
  }

  /**
   * A placeholder goes with its user's last account of a resource. It goes first, since no later pass
   * would soon find it without that one.
   */
  async removePlaceholders(logins: string[], reason: string, known?: Users): Promise<void> {
    if (logins.length === 0) return;
    const { default_account: common } = this.#cluster.settings;
    const users = known ?? (await this.#accountsOf(logins));
    const accountsOf = (login: string) => users.get(folded(login))?.accounts ?? [];
    const othersOf = (login: string) =>
      accountsOf(login).filter((name) => name !== this.#account && name !== common);
    const inBoth = logins.filter((login) =>
      [this.#account, common].every((name) => accountsOf(login).includes(name)),
    );
    const ofSite = await sitesAmong(this.#cluster, inBoth.flatMap(othersOf));
    const last = inBoth.filter((login) => othersOf(login).every((name) => ofSite.has(name)));
    if (last.length === 0) return;
    const placed = (await this.#cluster.treeWith([common])).usersOf(common);
    const opened = placed.filter((each) => !isPlaceholder(each)).map(({ user }) => folded(user));
    const holders = last.filter((login) => !opened.includes(folded(login)));
    if (holders.length === 0) return;
    const leaving = this.#account === common ? undefined : this.#account;
    const privileged = await privilegedAmong(this.#cluster, holders, leaving);
    const due = holders.filter((login) => !privileged.has(folded(login)));
    const displaced = holders.filter((login) =>
      [this.#account, common].includes(users.get(folded(login))?.defaultAccount ?? ''),
    );
    const there = new AssociationWrites(this.#cluster, common, this.#subject);
    try {
      await there.#moveDefaults(displaced, othersOf, reason);
      if (due.length > 0) await there.#removeHere(due, reason, false);
    } catch (error) {
      // It takes no jobs, so it must not keep them in an account that does.
      if (!(error instanceof SlurmRefusal)) throw error;
    }
  }

  /** Gives a placeholder to those who would lose the site's rights with their last association. */
  async #keepPrivileged(logins: string[], users: Users): Promise<void> {
    const cluster = this.#cluster;
    const isLast = (login: string) =>
      users.get(folded(login))?.accounts.every((name) => name === this.#account);
    const privileged = await privilegedAmong(cluster, logins.filter(isLast), this.#account);
    const kept = logins.filter((login) => privileged.has(folded(login)));
    if (kept.length === 0) return;
    // Under the other policies, nothing else needs `default_account` to exist.
    const { default_account: common } = cluster.settings;
    const account = (await cluster.account(common)) ? common : 'root';
    const reason =
      'Slurm would delete their admin level and their roles with their last association.';
    await this.#addPlaceholders(kept, account, reason);
  }

  /** Removes all of their associations with the account. */
  async remove(logins: string[], reason: string, { waitsForJobs = false } = {}): Promise<void> {
    const users = await this.#accountsOf(logins);
    await this.removePlaceholders(logins, reason, users);
    await this.#keepPrivileged(logins, users);
    await this.#removeHere(logins, reason, waitsForJobs);
  }

  async #removeHere(logins: string[], reason: string, waitsForJobs: boolean): Promise<void> {
    const users = await this.#accountsOf(logins);
    const othersOf = (login: string) =>
      (users.get(folded(login))?.accounts ?? []).filter((name) => name !== this.#account);
    // Without a default account a plain sbatch fails, and from 23.11 Slurm refuses to leave none.
    const displaced = logins.filter(
      (login) => users.get(folded(login))?.defaultAccount === this.#account,
    );
    await this.#moveDefaults(displaced, othersOf, reason);

    const action = 'Removing users from a Slurm account';
    const removeSome = (some: string[]) =>
      removeExactly(
        this.#cluster,
        this.#described({ action, from: { users: some }, to: null, reason }),
        { accounts: [this.#account], logins: some },
        { waitsForJobs },
      );
    // Slurm 22.05 refuses a command that removes both default associations and others, even those of
    // different users, or of one user's partitions.
    const last = displaced.filter((login) => othersOf(login).length === 0);
    const rest = logins.filter((login) => !last.includes(login));
    if (rest.length > 0) await removeSome(rest);
    if (last.length === 0) return;
    await removeSome(last).catch(async (error: unknown) => {
      if (!(error instanceof SlurmRefusal && /default account/i.test(error.said))) throw error;
      await this.#setDefault(last, this.#account, reason);
      await removeSome(last);
    });
  }

  /** `partition` is empty for the association that is valid in all. False if Slurm refuses. */
  async removeFromPartition(logins: string[], partition: string, reason: string): Promise<boolean> {
    const before = await this.#accountsOf(logins);
    const part = { partition: partition || 'any' };
    const action = 'Removing users from a partition';
    const removal = removeExactly(
      this.#cluster,
      this.#described({ action, part, from: { users: logins }, to: null, reason }),
      { accounts: [this.#account], logins, partition },
    );
    // Slurm keeps an association that has jobs, and from 23.11 one that is its user's default.
    if (await slurmRefuses(removal)) return false;
    // The mark of a default account may have gone with the association.
    const after = await this.#accountsOf(logins);
    const hasLostDefault = (login: string) =>
      before.get(folded(login))?.defaultAccount === this.#account &&
      after.get(folded(login))?.defaultAccount === '';
    const lost = logins.filter(hasLostDefault);
    if (lost.length > 0) await this.#setDefault(lost, this.#account, reason);
    return true;
  }

  /** Gives each another of their accounts as the default, and `default_account` if they are in it. */
  async #moveDefaults(logins: string[], othersOf: (login: string) => string[], reason: string) {
    const { default_account: common } = this.#cluster.settings;
    const nextOf = (others: string[]) => (others.includes(common) ? common : others.find(isName));
    for (const [account, group] of groupBy(logins, (login) => nextOf(othersOf(login))))
      if (account) await this.#setDefault(group, account, reason);
  }

  async #setDefault(logins: string[], to: string, reason: string): Promise<void> {
    const where = [`name=${loginList(logins)}`, ...this.#cluster.tools.onCluster];
    const action = "Changing users' default account";
    const change = { action, part: { users: logins.join(',') }, from: this.#account, to, reason };
    await this.#cluster.write(this.#described(change), {
      args: ['modify', 'user', 'where', ...where, 'set', `DefaultAccount=${nameList(to)}`],
      isDone: async () =>
        [...(await this.#accountsOf(logins)).values()].every((user) => user.defaultAccount === to),
    });
  }

  async #accountsOf(logins: string[]): Promise<Users> {
    const { tools } = this.#cluster;
    const rows = await tools.show([
      ...['user', `name=${loginList(logins)}`, 'withassoc', ...tools.onCluster],
      'format=User,DefaultAccount,Account',
    ]);
    const users = [...groupBy(rows, ([user = '']) => folded(user))].map(([login, own]) => {
      const accounts = own.flatMap(([, , account]) => (account ? [account] : []));
      return [login, { defaultAccount: own[0][1] ?? '', accounts }] as const;
    });
    return new Map(users);
  }

  #described(change: UsersChange): SlurmChange {
    const part = { account: this.#account, ...change.part };
    return { ...change, kind: 'role', subject: this.#subject, part };
  }

  #addUsers(logins: string[], { action, reason, values, partitions = [], cure }: Addition) {
    const [cluster, account] = [this.#cluster, this.#account];
    const to = { users: logins, ...(partitions.length > 0 && { partitions }) };
    const who = [`name=${loginList(logins)}`, `account=${nameList(account)}`];
    return cluster.write(this.#described({ action, from: null, to, reason }), {
      args: ['add', 'user', ...who, ...cluster.tools.onCluster, ...values],
      cure,
      async isDone() {
        const users = (await cluster.treeWith([account])).usersOf(account);
        return logins.every((login) => {
          const own = users.filter(({ user }) => folded(user) === folded(login));
          return own.length > 0 && coversPartitions(own, partitions);
        });
      },
    });
  }
}

/** Whether one user's associations include one for each of these partitions. */
export function coversPartitions(own: Association[], partitions: string[]): boolean {
  return partitions.every((name) => own.some((each) => folded(each.partition) === folded(name)));
}

// A placeholder is an association in `default_account` that takes no jobs. It gives its user a default
// account, and keeps them in Slurm's database.

/** A placeholder has 0 for all of these. */
export const PLACEHOLDER_CAPS = [...CLOSING_CAPS, 'GrpJobsAccrue'] as const;

/** That tells it from an association that the site has made, or has opened since. */
export function isPlaceholder({ caps }: Association): boolean {
  return PLACEHOLDER_CAPS.every((cap) => caps[cap] === 0);
}

/**
 * Slurm deletes a user with their last association, and with them the rights that the site gave.
 * A role in the account that they are `leaving` is not one of those.
 */
export async function privilegedAmong({ tools }: Cluster, logins: string[], leaving?: string) {
  if (logins.length === 0) return new Set<string>();
  const query = ['user', `name=${loginList(logins)}`, 'WithCoord'];
  const rows = await tools.show([...query, 'format=User,AdminLevel,Coordinators']);
  const privileged = rows.filter(
    ([, level, accounts = '']) =>
      level !== 'None' || accounts.split(',').some((name) => name && name !== leaving),
  );
  return new Set(privileged.map(([user = '']) => folded(user)));
}

/** The accounts that are known to be no resource's. Access must end even while A does not tell. */
async function sitesAmong(cluster: Cluster, accounts: string[]): Promise<Set<string>> {
  const found = new Set<string>();
  for (const account of new Set(accounts))
    if (!(await cluster.isInUse(account).catch(() => true))) found.add(account);
  return found;
}
