// What no resource's sync finds in `default_account`: the open associations that earlier agents made
// there, and placeholders whose users have no membership left, as after a crash.
import { groupBy, MINUTE, type Subject, type Team } from 'waldur-site-agent/plugin';
import { HOUR, lazy } from '#internal';
import { zeroesOn } from '../closure.js';
import type { Cluster } from '../cluster.js';
import { listJobs } from '../jobs.js';
import { folded, isLogin } from '../names.js';
import { writeSettings } from '../overrides.js';
import type { AccountTree, Association } from '../tree.js';
import {
  AssociationWrites,
  isPlaceholder,
  PLACEHOLDER_CAPS,
  privilegedAmong,
} from './associations.js';
import { originsIn, readAssociationLog } from './origins.js';

export class DefaultAccountSweep {
  readonly #cluster: Cluster;
  readonly #account: string;
  readonly #subject: Subject;
  /** Logins whose associations the log does not show to be an agent's. It never will. */
  readonly #sites = new Set<string>();
  #dueAt = -Infinity;

  constructor(cluster: Cluster) {
    this.#cluster = cluster;
    this.#account = cluster.settings.default_account;
    this.#subject = { kind: 'offering', ...cluster.context.offering };
  }

  /** Once an hour. `linked` are some of the accounts that live resources have. */
  async runIfDue(team: Pick<Team, 'knows'>, linked: Set<string>): Promise<void> {
    const { clock } = this.#cluster.context;
    if (clock.monotonic() < this.#dueAt) return;
    this.#dueAt = clock.monotonic() + HOUR;
    const tree = await this.#cluster.treeSince(clock.now() - MINUTE);
    const closed = await this.#closeInherited(tree, team);
    const holders = [...this.#usersIn(tree)].filter(([, own]) => own.every(isPlaceholder));
    const logins = [...holders.map(([login]) => login), ...closed];
    const members = this.#likelyMembers(tree, linked);
    const idle = logins.filter((login) => !members.has(login));
    if (idle.length === 0) return;
    const writes = new AssociationWrites(this.#cluster, this.#account, this.#subject);
    const reason = "They are in no resource's account.";
    // Slurm refuses a whole command for one user's job.
    const busy = await this.#ownersOf(() => true).catch(() => new Set<string>());
    await this.#cluster.exclusively(() =>
      writes.removePlaceholders(
        idle.filter((login) => !busy.has(login)),
        reason,
      ),
    );
  }

  /** Gives the logins whose associations have become placeholders. */
  async #closeInherited(tree: AccountTree, team: Pick<Team, 'knows'>): Promise<string[]> {
    const cluster = this.#cluster;
    const users = this.#usersIn(tree);
    const known: string[] = [];
    for (const [login, own] of users)
      if (!own.every(isPlaceholder) && !this.#sites.has(login) && (await team.knows(login)))
        known.push(login);
    // The site relies on those to whom it has given rights, who may well work in this account.
    const privileged = await privilegedAmong(cluster, known);
    const originsOf = lazy(async () => originsIn(await readAssociationLog(cluster)));
    const isLinked = new Map<string, boolean>();
    const ours: string[] = [];
    for (const login of known.filter((each) => !privileged.has(each))) {
      const origins = (await originsOf())(users.get(login) ?? []);
      for (const account of origins)
        if (!isLinked.has(account))
          isLinked.set(account, (await cluster.holdersOf(account)).length > 0);
      if (origins.length > 0 && origins.every((account) => isLinked.get(account))) ours.push(login);
      else this.#sites.add(login);
    }
    if (ours.length === 0) return [];

    const reason = 'An earlier agent made this association, and nobody is billed for its jobs.';
    const close = async (logins: string[], caps: readonly string[]) => {
      const fresh = this.#usersIn(await cluster.treeWith([this.#account]));
      const associations = logins.flatMap((login) => fresh.get(login) ?? []);
      const due = zeroesOn(associations, caps).filter(
        ({ association, field }) => !(association.isBlocked && field === 'GrpSubmitJobs'),
      );
      await writeSettings(cluster, due, 'bar', 'set', { subject: this.#subject, reason });
    };
    return cluster.exclusively(async () => {
      // The other caps would strand the jobs that wait, so those come once there are none.
      await close(ours, ['GrpSubmitJobs']);
      const waiting = await this.#ownersOf(({ isWaiting }) => isWaiting);
      const drained = ours.filter((login) => !waiting.has(login));
      await close(drained, PLACEHOLDER_CAPS);
      return drained;
    });
  }

  /** By login in lower case. */
  #usersIn(tree: AccountTree): Map<string, Association[]> {
    const users = tree.usersOf(this.#account).filter(({ user }) => isLogin(user));
    return groupBy(
      users.filter(({ user }) => user !== 'root'),
      ({ user }) => folded(user),
    );
  }

  /** Spares A a question about every account. Whoever is left out is checked before a removal. */
  #likelyMembers(tree: AccountTree, linked: Set<string>): Set<string> {
    const { context } = this.#cluster;
    const prefixes = [context, ...context.siblings].map(({ settings }) =>
      folded(settings.allocation_prefix),
    );
    const isLikely = (name: string) =>
      name !== this.#account &&
      (linked.has(name) || prefixes.some((prefix) => name.startsWith(prefix)));
    const accounts = tree.accounts.map(({ account }) => account).filter(isLikely);
    return new Set(accounts.flatMap((name) => tree.usersOf(name)).map(({ user }) => folded(user)));
  }

  async #ownersOf(matches: (job: { isWaiting: boolean }) => boolean): Promise<Set<string>> {
    const jobs = await listJobs(this.#cluster, [this.#account]);
    return new Set(jobs.filter(matches).map(({ login }) => login));
  }
}
