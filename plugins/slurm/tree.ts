// A cluster's associations, as `sacctmgr show assoc` lists them. Only they tell whether an account
// exists: `show account` keeps accounts whose associations are gone, and ignores the cluster.
import { groupBy, type Limits } from 'waldur-site-agent/plugin';
import { folded, isName } from './names.js';
import { parseTres } from './tres.js';

/** The last two are `cpu` and `node` of `GrpTRES`. */
const JOB_CAPS = ['GrpSubmitJobs', 'GrpJobs', 'GrpJobsAccrue', 'GrpCPUs', 'GrpNodes'] as const;
type JobCap = (typeof JOB_CAPS)[number];

export function isJobCap(field: string): field is JobCap {
  return JOB_CAPS.some((cap) => cap === field);
}

export const ASSOCIATION_FIELDS = [
  'Cluster',
  'Account',
  'ParentName',
  'User',
  'Partition',
  'GrpTRESMins',
  'MaxTRESMins',
  'QOS',
  'DefaultQOS',
  ...JOB_CAPS,
];

/** Names an account's own association, or a user's in it. */
export interface Place {
  account: string;
  /** As Slurm spells it. Empty for the account's own association. */
  user: string;
  partition: string;
}

export function placeOf({ account, user, partition }: Place): Place {
  return { account, user, partition };
}

export function keyOf({ account, user, partition }: Place): string {
  return `${account}|${user}|${partition}`;
}

export interface Association extends Place {
  /** Empty for a user's association, and for `root`. */
  parent: string;
  /** `GrpTRESMins`, in TRES-minutes, with sizes in MiB. */
  limits: Limits;
  /** `MaxTRESMins`. Like `qos` and `defaultQos`, it may be inherited. */
  jobLimits: Limits;
  qos: string[];
  defaultQos: string;
  /** The caps on its jobs that it has itself. */
  caps: Partial<Record<JobCap, number>>;
  /** Whether `GrpSubmitJobs` is 0. */
  isBlocked: boolean;
}

export class AccountTree {
  readonly #accounts: Map<string, Association>;
  readonly #children: Map<string, Association[]>;
  readonly #users: Map<string, Association[]>;
  readonly #places: Map<string, Association>;
  /** Slurm does not escape a "|" in a name, so the fields of such a line cannot be told apart. */
  readonly #ambiguous: string[][];

  constructor(
    rows: string[][],
    /** What `sacctmgr show config` said in the same reading. */
    readonly config: ReadonlyMap<string, string> = new Map(),
  ) {
    const isWhole = (row: string[]) => row.length === ASSOCIATION_FIELDS.length;
    const all = rows.filter(isWhole).map(toAssociation);
    const accounts = all.filter(({ user }) => user === '');
    this.#accounts = new Map(accounts.map((each) => [each.account, each]));
    this.#children = groupBy(accounts, ({ parent }) => parent);
    this.#users = groupBy(
      all.filter(({ user }) => user !== ''),
      ({ account }) => account,
    );
    this.#places = new Map(all.map((each) => [keyOf(each), each]));
    this.#ambiguous = rows.filter((row) => !isWhole(row));
  }

  get accounts(): Association[] {
    return [...this.#accounts.values()];
  }

  account(name: string): Association | undefined {
    return this.#accounts.get(folded(name));
  }

  at(place: Place): Association | undefined {
    return place.user === '' ? this.account(place.account) : this.#places.get(keyOf(place));
  }

  childrenOf(name: string): Association[] {
    return this.#children.get(folded(name)) ?? [];
  }

  /** At any depth, parents first. */
  accountsBelow(name: string): Association[] {
    return this.childrenOf(name).flatMap((child) => [child, ...this.accountsBelow(child.account)]);
  }

  /** The account's own name, and those below it that can be passed to Slurm. */
  namesWithin(name: string): string[] {
    return [folded(name), ...this.accountsBelow(name).map(({ account }) => account)].filter(isName);
  }

  usersWithin(name: string): Association[] {
    return this.namesWithin(name).flatMap((account) => this.usersOf(account));
  }

  /** A user has one association for each partition, or one for all. */
  usersOf(name: string): Association[] {
    return this.#users.get(folded(name)) ?? [];
  }

  loginsOf(name: string): string[] {
    return [...new Set(this.usersOf(name).map(({ user }) => user))];
  }

  /** The names of its children, and any line that cannot be read and may be a child's or a user's. */
  possibleChildrenOf(name: string): string[] {
    const unclear = this.#ambiguous.filter((row) => row.slice(1).includes(folded(name)));
    return [
      ...this.childrenOf(name).map(({ account }) => account),
      ...unclear.map((row) => row.join('|')),
    ];
  }
}

function toAssociation(row: string[]): Association {
  const [, account = '', parent = '', user = '', partition = '', ...rest] = row;
  const [limits = '', jobLimits = '', qos = '', defaultQos = '', ...counts] = rest;
  const caps = Object.fromEntries(
    JOB_CAPS.flatMap((cap, index) => (counts[index] ? [[cap, Number(counts[index])]] : [])),
  );
  return {
    account,
    parent,
    user,
    partition,
    limits: parseTres(limits),
    jobLimits: parseTres(jobLimits),
    qos: qos === '' ? [] : qos.split(','),
    defaultQos,
    caps,
    isBlocked: caps.GrpSubmitJobs === 0,
  };
}
