import type { Outcome } from '../runtime/outcome.js';
import type { Project, Resource } from './model.js';

/** The non-empty fields that A exposes, by Waldur's names. Personal data: never log it. */
export type Profile = Record<string, unknown>;

export interface Person {
  /** The federated id, which is the username on A. Never a login at a site. */
  username: string;
  /** For matching only. Empty for service and course accounts, which are known by name. */
  email: string;
  /**
   * With `needsLogins`: their login at the site. A member's is undefined while they have none that
   * may be used.
   */
  login?: string | undefined;
  /** Set if a service account on A has, or may have, the same name. It is not this person. */
  isNamedLikeAccount?: boolean;
  profile(): Promise<Profile>;
}

export interface Member extends Person {
  isAccount: boolean;
  /** Set for an account that is a user on A too, and so the same as the person of its name. */
  isCourseAccount?: boolean;
  /** In the backend's terms; see `roleFor`. */
  role: string;
  /** When the role ends, in milliseconds since the epoch. Null if never; undefined if A hides it. */
  expiresAt?: number | null | undefined;
}

/** A role that the team does not call for, and that is still held after a sync. */
export interface Leftover {
  /** True unless it is certain that the role is somebody else's. */
  mayBe(person: Person): boolean;
  reason: string;
}

/** Who should have a role in one project, as far as one offering is concerned. */
export interface Team {
  project: Project;
  /** The offering's resources in the project that are not terminated. */
  resources: Resource[];
  /** One entry for each person or, with `takesEveryRole`, for each of their roles. */
  members: Member[];
  /** Set if a read failed, so that `members` shows only each person's oldest role. */
  rolesError?: unknown;
  /** False when members may only be taken away. */
  mayGrant: boolean;
  /**
   * Set if `members` may hold people who have not consented, so that the backend must pass on no
   * name. It is `lasting` if A cannot tell at all, and `passing` after a failed read.
   */
  consentDoubt?: 'lasting' | 'passing' | undefined;
  /** Whether A has an offering user with this federated id, in this project or not. */
  isKnownPerson(username: string): Promise<boolean>;
  /**
   * False if a list on A could not be read, and this username may be on it. Under `sparesUnknown`
   * (`preserve_unmanaged_backend_users`), it is also false for a name that is no offering user's or
   * account's on A. With `needsLogins`, it takes a login, in any case.
   */
  mayRevoke(username: string): Promise<boolean>;
  /** With `needsLogins`: the federated id of the offering user who has this login, if A shows one. */
  ownerOf(login: string): Promise<string | undefined>;
  /** With `needsLogins`: whether an offering user, or a service or course account, has this login in any state. */
  knows(login: string): Promise<boolean>;
  /**
   * Whom other offerings want in the project. `isShared` tells whether a resource's counterpart is
   * in the same project on the backend, and is asked about every live resource that A shows there.
   * Given the UUID of another project on A, it tells whom any offering wants in that one.
   */
  othersWant(isShared: (backendId: string) => boolean, projectUuid?: string): Promise<Member[]>;
  /**
   * Given when a deletion takes people out of `members` who are still in the project on A, since all
   * of the offering's `resources` there have ended. An offering that A hides may still want them.
   */
  ended?: { resources: Resource[]; leavers: Member[] } | undefined;
  /**
   * Given when an offering user's deletion waits for this sync. Call it once every role has been read
   * and every revocation tried. Without that call, only the outcome `done` lets a deletion go on, and
   * it must then mean that nobody has a role whom no offering wants.
   */
  reportLeftovers?(leftovers: Leftover[]): void;
}

/** A team as A's list of all roles gives it. It may be wrong, so nothing is written because of it. */
export type ListedTeam = Pick<Team, 'project' | 'resources' | 'members'>;

/** The roles in all of the backend's projects, from one reading. */
export interface RoleSurvey {
  /** True only if syncing this team would neither change nor report anything. */
  agreesWith(team: ListedTeam): boolean;
  /**
   * The UUIDs of the projects on A whose counterparts have a role or an end date. Between full
   * readings, no other project is looked at once all its resources are terminated.
   */
  projectsInUse: ReadonlySet<string>;
  /**
   * False if `closeEmptied` and `findLeftBehind` have nothing to do once these projects on A are in
   * step. That spares a single pass the list of all terminated resources.
   */
  hasRolesBeyond?(reached: ReadonlySet<string>): boolean;
}

export type SyncTeam = (team: Team) => Promise<Outcome>;

export interface EndedResource extends Resource {
  /**
   * A time no sooner than its termination, in milliseconds since the epoch. Undefined if its create
   * order never succeeded. It costs a request.
   */
  servedUntil(): Promise<number | undefined>;
}

/** A counterpart that is still in use, although its resource is terminated. */
export interface Outliving {
  /** The resource's UUID on A. */
  uuid: string;
  /** The risk that the changes of `end` have, so that the brake can count them first. */
  risk?: 'closed';
  /** Ends that use, after a fresh look at both sides. */
  end(): Promise<void>;
}

export interface MemberBackend {
  /** Whether only people who have accepted the offering's terms may be passed on. */
  needsConsent: boolean;
  /** Why nobody can be given a role, if the settings make that so. */
  obstacle?(): Promise<string | undefined>;
  /**
   * Whether a project whose resources have no `backendId`, and are not being made, is handed over
   * too, so that its leavers are removed. Set it if the backend's orders have `leftNothing`.
   */
  takesUnlinked?: boolean;
  /** Set if the backend knows people by the logins of their offering users. */
  needsLogins?: boolean;
  /**
   * Set if access is given to each resource, and not to its project. The backend must then honour
   * `Resource.isRestricted`, and is not given projects whose resources have all ended.
   */
  isPerResource?: boolean;
  /** Set if one person can hold several roles on the backend. */
  takesEveryRole?: boolean;
  /** Set if a paused resource is to count as restricted. */
  withdrawsOnPause?: boolean;
  /** Undefined for a role that gives no access. */
  roleFor(sourceRole: string): string | undefined;
  /**
   * Starts a pass over these resources' projects. It reads what they have in common, and returns a
   * function that syncs one team.
   */
  beginRound(resources: Resource[]): Promise<SyncTeam>;
  /**
   * Reads all roles at once and changes nothing, so that teams which agree need no `beginRound`. If
   * it throws, every team is synced.
   */
  surveyRoles?(resources: Resource[]): Promise<RoleSurvey>;
  /**
   * Called after a full reading or a single pass, and before a deletion, with the UUIDs of the
   * projects on A in which the offering has a resource. It ends the access to those whose resources
   * have all been moved away.
   */
  closeEmptied?: ((served: ReadonlySet<string>) => Promise<void>) | undefined;
  /**
   * Called at the same times, with the terminated resources. It finds where they have left
   * roles that no team's sync reaches, and gives a sync for those, by the project's UUID on A.
   */
  findLeftBehind?:
    | ((ended: Resource[], served: ReadonlySet<string>) => Promise<Map<string, SyncTeam>>)
    | undefined;
  /**
   * Called after a full reading too, and hourly with `isPerResource`. It gets the terminated resources
   * and the `backendId` of each live one, and only reads.
   */
  findOutliving?: ((ended: EndedResource[], links: string[]) => Promise<Outliving[]>) | undefined;
  /** The logins that the backend has given these people, by federated id. */
  loginsOf?(people: Person[]): Promise<Map<string, string>>;
  /** For `waldur_site_create_homedirs`. It must be harmless where the directory exists. */
  makeHome?: ((login: string) => Promise<Outcome>) | undefined;
}

export interface UsernameBackend {
  /** Whether only people who have accepted the offering's terms may be passed on. */
  needsConsent: boolean;
  /** Called for every offering user on every pass, so it must skip what it has already sent. */
  pushProfile(person: Person): Promise<void>;
}
