// Brings the users of one resource's account, and of any below it, in step with its team on A.
import {
  done,
  failed,
  groupBy,
  ofResource,
  tryAgain,
  type Outcome,
  type Resource,
  type Team,
} from 'waldur-site-agent/plugin';
import { worstOf } from '#internal';
import type { Cause } from '../changes.js';
import type { Cluster } from '../cluster.js';
import { folded, isLogin, isName, LOGIN_RULE, shareKey } from '../names.js';
import { applyOverrides, planOverrides, type Plan } from '../overrides.js';
import type { AccountTree, Association, Place } from '../tree.js';
import { AssociationWrites, coversPartitions } from './associations.js';
import { makeHome } from './homes.js';
import { bar, removeUsers, withoutRole } from './removal.js';
import { applyUserLimits, planUserLimits, type UserLimits } from './user-limits.js';

interface Parts {
  cluster: Cluster;
  resource: Resource;
  team: Team;
  /** Those who should be its users, spelled as on A. */
  logins: string[];
  /** The only partitions that they may use, or none. While it is undefined, nobody is given any. */
  enforced: string[] | undefined;
  /** Undefined if A does not tell. */
  limitsOnA: UserLimits | undefined;
  /** By account. They may be some minutes old. */
  coordinators: Map<string, string[]> | undefined;
}

/** Only what may be mended now. */
interface Due {
  /** Spelled as on A. From here on, logins are spelled as in Slurm. */
  joiners: string[];
  /** Members who lack one of the enforced partitions. */
  lackingPartitions: string[];
  /** Members' associations outside the enforced partitions, unless they take no jobs. */
  misplaced: Association[];
  /** By account, since staff may have made accounts below the resource's. */
  leavers: Map<string, string[]>;
  /** Non-members who have no association here, and still the role. */
  coordinators: string[];
  limits: Plan;
  bars: Plan;
}

export class AccountSync {
  readonly #parts: Parts;
  readonly #account: string;
  /** The members' logins, by their lower case. */
  readonly #members: Map<string, string>;
  readonly #writes: AssociationWrites;

  constructor(parts: Parts) {
    this.#parts = parts;
    this.#account = folded(parts.resource.backendId);
    this.#members = new Map(parts.logins.map((login) => [folded(login), login]));
    this.#writes = new AssociationWrites(parts.cluster, this.#account, ofResource(parts.resource));
  }

  /** `tree` is as old as the pass, so it only says whether to look again. */
  async run(tree: AccountTree): Promise<Outcome> {
    if (!isAnyDue(await this.#dueIn(tree, tree.namesWithin(this.#account)))) return done;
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
      const fresh = await cluster.treeWith([this.#account]);
      const accounts = await this.#accountsFrom(this.#account, fresh);
      const due = await this.#dueIn(fresh, accounts);
      // None of these may hold up another.
      const outcomes: Outcome[] = [];
      for (const [account, logins] of due.leavers)
        outcomes.push(await this.#revoke(account, logins, accounts).catch(tryAgain));
      outcomes.push(await this.#endRoles(due.coordinators, accounts).then(() => done, tryAgain));
      if (state === 'Terminating') return worstOf(outcomes);
      outcomes.push(await this.#grant(due).then(() => done, tryAgain));
      outcomes.push(await this.#settle(due, accounts).then(() => done, tryAgain));
      return worstOf(outcomes);
    });
  }

  /** An account and those below it, as far as they are neither another resource's nor the config's. */
  async #accountsFrom(top: string, tree: AccountTree): Promise<string[]> {
    const { cluster } = this.#parts;
    const accounts = [top];
    for (const { account } of tree.childrenOf(top)) {
      if (!isName(account) || cluster.isReserved(account)) continue;
      if (!(await cluster.isInUse(account)))
        accounts.push(...(await this.#accountsFrom(account, tree)));
    }
    return accounts;
  }

  async #dueIn(tree: AccountTree, accounts: string[]): Promise<Due> {
    const { team } = this.#parts;
    const grants = await this.#grantsIn(tree);
    const leavers = new Map<string, string[]>();
    for (const account of accounts) {
      const others = tree.loginsOf(account).filter((login) => !this.#members.has(folded(login)));
      const mayRevoke = await Promise.all(others.map((login) => team.mayRevoke(login)));
      const logins = others.filter((_, index) => mayRevoke[index]);
      if (logins.length > 0) leavers.set(account, logins);
    }
    const coordinators = await this.#strayCoordinators(tree, accounts);
    return { ...grants, leavers, coordinators, ...this.#plansFor(tree, accounts) };
  }

  async #grantsIn(tree: AccountTree) {
    const { cluster, team, enforced } = this.#parts;
    // The pass over details reports an account that is gone.
    const exists = tree.account(this.#account) !== undefined || cluster.planned.has(this.#account);
    if (!exists || !team.mayGrant || !enforced)
      return { joiners: [], lackingPartitions: [], misplaced: [] };
    const present = groupBy(tree.usersOf(this.#account), ({ user }) => folded(user));
    const absent = [...this.#members].flatMap(([key, login]) => (present.has(key) ? [] : login));
    const staying = [...present.values()].filter(
      ([{ user }]) => this.#members.has(folded(user)) && isLogin(user),
    );
    const lacking = staying.filter((own) => !coversPartitions(own, enforced));
    return {
      joiners: await this.#addable(absent.sort()),
      lackingPartitions: lacking.map(([{ user }]) => user),
      misplaced: staying.flat().filter((each) => !each.isBlocked && isOutside(enforced, each)),
    };
  }

  /** Somebody whom A does not know, or who has the role further up, was given it by the site for its own ends. */
  async #strayCoordinators(tree: AccountTree, accounts: string[]): Promise<string[]> {
    const { team, logins, coordinators } = this.#parts;
    const of = (account = '') => coordinators?.get(account) ?? [];
    const users = accounts.flatMap((account) => tree.usersOf(account)).map(({ user }) => user);
    const above = of(tree.account(this.#account)?.parent);
    const spared = new Set([...logins, ...users, ...above].map(folded));
    const stray: string[] = [];
    for (const login of new Set(accounts.flatMap((account) => of(account)))) {
      if (spared.has(folded(login)) || !isLogin(login)) continue;
      // Leavers must go even while A does not tell.
      const isKnown = await team.knows(login).catch(() => false);
      if (isKnown && (await team.mayRevoke(login))) stray.push(login);
    }
    return stray;
  }

  /** `accounts` are all of the resource's, since one can coordinate any without being its user. */
  async #endRoles(logins: string[], accounts: string[], leave?: (cause: Cause) => Promise<void>) {
    if (logins.length === 0) return;
    const cause = await this.#whyRemoved(logins);
    await withoutRole(this.#parts.cluster, accounts, logins, cause, async () => leave?.(cause));
  }

  /** Users' limits, and the lifting of bars from those who are members after all. */
  #plansFor(tree: AccountTree, accounts: string[]): Pick<Due, 'limits' | 'bars'> {
    const { cluster, resource, team, enforced, limitsOnA } = this.#parts;
    const isMember = ({ user }: Place) => this.#members.has(folded(user));
    const members = accounts.flatMap((account) => tree.usersOf(account)).filter(isMember);
    const keeps = (place: Place) =>
      !team.mayGrant ||
      !enforced ||
      !isMember(place) ||
      (place.account === this.#account && isOutside(enforced, place));
    const remembered = cluster.memory.of(resource);
    return {
      limits: planUserLimits(tree, remembered, members, limitsOnA),
      bars: planOverrides(tree, remembered, { purpose: 'bar', wanted: [], keeps }),
    };
  }

  #addable(logins: string[]): Promise<string[]> {
    const { cluster, resource } = this.#parts;
    const { findings } = cluster.context;
    return findings.judging(['slurm-unsafe-login'], resource.project.uuid, async () => {
      const addable: string[] = [];
      for (const login of logins) {
        const namesake =
          addable.find((other) => shareKey(folded(other), folded(login))) ??
          (await cluster.namesakeOf('user', login));
        if (isLogin(login) && !namesake) addable.push(login);
        else
          findings.report({
            code: 'slurm-unsafe-login',
            subject: 'A login is not passed to Slurm',
            text: namesake
              ? `${JSON.stringify(login)} would overwrite ${namesake}, as Slurm goes by the first 42 characters.`
              : `${JSON.stringify(login)} is not a safe name. ${LOGIN_RULE}`,
            cure: 'Change the username of that offering user on A.',
            about: [resource.project.uuid],
          });
      }
      return addable;
    });
  }

  async #revoke(account: string, leavers: string[], subtree: string[]): Promise<Outcome> {
    const { cluster, resource } = this.#parts;
    const [logins, unsafe] = [leavers.filter(isLogin), leavers.filter((login) => !isLogin(login))];
    await this.#endRoles(logins, subtree, (cause) =>
      removeUsers(cluster, { resource, account, logins, cause }),
    );
    if (unsafe.length === 0) return done;
    return failed(
      `The users ${JSON.stringify(unsafe)} of the account ${account} are not members, and their names are not safe to pass to Slurm. Remove them by hand.`,
    );
  }

  #because(reason: string): Cause {
    return { subject: ofResource(this.#parts.resource), reason };
  }

  async #whyRemoved(logins: string[]): Promise<Cause> {
    const { resource, team } = this.#parts;
    const people = await Promise.all(
      logins.map(async (login) => {
        const username = await team.ownerOf(login).catch(() => undefined);
        return username ? `${login} (${username})` : login;
      }),
    );
    const project = `the project "${team.project.name}" (${team.project.uuid})`;
    const reason = resource.isRestricted
      ? `A restricts the access of the members of ${project} to this resource: ${people.join(', ')}.`
      : `On A, ${project} has no member with the login ${people.join(', or ')}.`;
    return this.#because(reason);
  }

  async #grant({ joiners, lackingPartitions, misplaced }: Due): Promise<void> {
    const { cluster, resource, enforced = [] } = this.#parts;
    if (joiners.length > 0) {
      // Homes come first: no later pass would make them for somebody who is a user already.
      await this.#makeHomes(joiners);
      await this.#writes.add(joiners, enforced, { setsDefault: true });
    }
    if (lackingPartitions.length > 0)
      await this.#writes.add(lackingPartitions, enforced, { setsDefault: false });
    const reason = 'The offering on A does not list this partition.';
    for (const [partition, group] of groupBy(misplaced, (each) => each.partition)) {
      const logins = group.map(({ user }) => user);
      if (await this.#writes.removeFromPartition(logins, partition, reason)) continue;
      const isLeft = (each: Place) => each.partition === partition && logins.includes(each.user);
      await bar(cluster, resource, this.#account, isLeft, this.#because(reason));
    }
  }

  /** Comes last, since it concerns associations that have just come or gone. */
  async #settle(due: Due, accounts: string[]): Promise<void> {
    const { cluster, resource, limitsOnA } = this.#parts;
    const mayBeDue =
      due.limits.isDue ||
      Boolean(limitsOnA?.size) ||
      cluster.memory.of(resource).overrides.length > 0;
    if (!mayBeDue) return;
    const tree = await cluster.treeWith([this.#account]);
    await cluster.memory.read(resource);
    const { limits, bars } = this.#plansFor(tree, accounts);
    if (limits.isDue) await applyUserLimits(cluster, resource, tree, limits);
    const cause = this.#because('They are no longer about to be removed.');
    if (bars.isDue) await applyOverrides(cluster, resource, bars, cause);
  }

  async #makeHomes(logins: string[]): Promise<void> {
    const { cluster, resource } = this.#parts;
    if (!cluster.settings.enable_user_homedir_account_creation) return;
    for (const login of logins) {
      const outcome = await makeHome(cluster, login);
      if (outcome.status === 'failed')
        cluster.context.findings.mention({
          code: 'slurm-homes',
          subject: 'A home directory is not made',
          text: outcome.reason,
          about: [resource.uuid],
        });
    }
  }
}

function isAnyDue({ leavers, limits, bars, ...lists }: Due): boolean {
  const isListed = Object.values(lists).some((list) => list.length > 0);
  return isListed || leavers.size > 0 || limits.isDue || bars.isDue;
}

export function isOutside(enforced: string[], { partition }: Place): boolean {
  return enforced.length > 0 && !enforced.map(folded).includes(folded(partition));
}
