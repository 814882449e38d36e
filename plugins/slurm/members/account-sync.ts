// Brings the users of one resource's account in step with its team on A.
import {
  done,
  failed,
  groupBy,
  ofResource,
  tryAgain,
  worstOf,
  type Outcome,
  type Resource,
  type Team,
} from 'waldur-site-agent/plugin';
import type { Cluster } from '../cluster.js';
import { shareKey } from '../look-alikes.js';
import { folded, isLogin, LOGIN_RULE } from '../names.js';
import type { AccountTree } from '../tree.js';
import { AssociationWrites, type Placement } from './associations.js';
import { differenceOf, isInStep, type Difference, type WantedUsers } from './difference.js';
import { makeHome } from './homes.js';
import { removeUsers } from './removal.js';

interface Parts {
  cluster: Cluster;
  resource: Resource;
  team: Team;
  wanted: WantedUsers;
  /** Undefined while the offering's partitions are unknown, so that nobody is given too many. */
  placement: Placement | undefined;
}

export class AccountSync {
  readonly #parts: Parts;
  readonly #account: string;
  readonly #writes: AssociationWrites;

  constructor(parts: Parts) {
    this.#parts = parts;
    this.#account = folded(parts.resource.backendId);
    this.#writes = new AssociationWrites(parts.cluster, this.#account, ofResource(parts.resource));
  }

  /** `tree` is as old as the pass, so it only says whether to look again. */
  async run(tree: AccountTree): Promise<Outcome> {
    if (isInStep(await this.#differenceIn(tree))) return done;
    const { cluster, resource } = this.#parts;
    return cluster.exclusively(async () => {
      const state = await cluster.context.source.stateOf(resource.uuid);
      // The name of a terminated resource's account may be another's by now.
      if (state === 'Terminated') return done;
      const rival = await cluster.rivalOf({ ...resource, state });
      if (rival)
        return failed(
          `Resources ${resource.uuid} and ${rival.uuid} are both linked to the account ${this.#account}, so its users are left as they are. Correct the backend_id of one.`,
        );
      const difference = await this.#differenceIn(await cluster.treeWith([this.#account]));
      // Neither of these may hold up the other.
      const revoked = await this.#revoke(difference.leavers).catch(tryAgain);
      if (state === 'Terminating') return revoked;
      return worstOf([revoked, await this.#grant(difference).then(() => done, tryAgain)]);
    });
  }

  /** Only what may be mended now. */
  async #differenceIn(tree: AccountTree): Promise<Difference> {
    const { cluster, team, wanted, placement } = this.#parts;
    const account = tree.account(this.#account);
    // The pass over details reports an account that is gone.
    const exists = account !== undefined || cluster.planned.has(this.#account);
    const all = differenceOf(account, tree.usersOf(this.#account), wanted);
    const mayGrant = exists && team.mayGrant && placement !== undefined;
    const mayRevoke = await Promise.all(all.leavers.map((login) => team.mayRevoke(login)));
    const joiners: string[] = [];
    for (const login of mayGrant ? all.joiners : [])
      if (await this.#canBeAdded(login, joiners)) joiners.push(login);
    return {
      joiners,
      leavers: all.leavers.filter((_, index) => mayRevoke[index]),
      lackingPartitions: mayGrant ? all.lackingPartitions.filter(isLogin) : [],
      misplaced: mayGrant ? all.misplaced.filter(({ user }) => isLogin(user)) : [],
      wrongLimits: all.wrongLimits.filter(({ association }) => isLogin(association.user)),
    };
  }

  async #canBeAdded(login: string, earlier: string[]): Promise<boolean> {
    const { cluster } = this.#parts;
    const namesake =
      earlier.find((other) => shareKey(folded(other), folded(login))) ??
      (await cluster.namesakeOf('user', login));
    if (isLogin(login) && !namesake) return true;
    cluster.context.notices.warnOnce(
      'A login is not passed to Slurm',
      namesake
        ? `${JSON.stringify(login)} would overwrite ${namesake}, as Slurm goes by the first 42 characters.`
        : `${JSON.stringify(login)} is not a safe name. ${LOGIN_RULE}`,
      'Change the username of that offering user on A.',
    );
    return false;
  }

  async #revoke(leavers: string[]): Promise<Outcome> {
    const { cluster, resource } = this.#parts;
    const reason = resource.isRestricted
      ? "The resource's member access is restricted on A."
      : 'They are not members of the project on A, or have no login there.';
    const [safe, unsafe] = [leavers.filter(isLogin), leavers.filter((login) => !isLogin(login))];
    if (safe.length > 0)
      await removeUsers(cluster, this.#account, safe, { subject: ofResource(resource), reason });
    if (unsafe.length === 0) return done;
    return failed(
      `The users ${JSON.stringify(unsafe)} of the account ${this.#account} are not members, and their names are not safe to pass to Slurm. Remove them by hand.`,
    );
  }

  async #grant({ joiners, lackingPartitions, misplaced, wrongLimits }: Difference): Promise<void> {
    const { wanted, placement } = this.#parts;
    if (placement && joiners.length > 0) {
      // Homes come first: no later pass would make them for somebody who is a user already.
      await this.#makeHomes(joiners);
      await this.#writes.add(joiners, placement, { setsDefault: true });
    }
    if (placement && lackingPartitions.length > 0)
      await this.#writes.add(lackingPartitions, placement, { setsDefault: false });
    const hasLimits = (login: string) => Boolean(wanted.jobLimits?.byLogin.get(folded(login)));
    if (wrongLimits.length > 0 || [...joiners, ...lackingPartitions].some(hasLimits))
      await this.#setJobLimits();
    for (const [partition, group] of groupBy(misplaced, (each) => each.partition)) {
      const logins = group.map(({ user }) => user);
      await this.#writes.removeFromPartition(logins, partition);
    }
  }

  async #setJobLimits(): Promise<void> {
    const tree = await this.#parts.cluster.treeWith([this.#account]);
    const inherited = tree.account(this.#account)?.jobLimits ?? {};
    for (const { association, limits } of (await this.#differenceIn(tree)).wrongLimits)
      await this.#writes.setJobLimits(association, limits, inherited);
  }

  async #makeHomes(logins: string[]): Promise<void> {
    const { cluster } = this.#parts;
    if (!cluster.settings.enable_user_homedir_account_creation) return;
    for (const login of logins) {
      const outcome = await makeHome(cluster, login);
      if (outcome.status === 'failed')
        cluster.context.notices.warnOnce('A home directory is not made', outcome.reason);
    }
  }
}
