import type { Outcome } from '../engine/outcome.js';
import type { Project, Resource } from './model.js';

/** The non-empty fields that A exposes, by Waldur's names. Personal data: never log it. */
export type Profile = Record<string, unknown>;

export interface Person {
  /** The federated id, which is the username on A. Never a login at a site. */
  username: string;
  /** For matching only. Empty for service and course accounts, which are known by name. */
  email: string;
  profile(): Promise<Profile>;
}

export interface Member extends Person {
  isAccount: boolean;
  /** In the backend's terms; see `roleFor`. */
  role: string;
}

/** Who should have a role in one project, as far as one offering is concerned. */
export interface Team {
  project: Project;
  /** Those that are not terminated. */
  resources: Resource[];
  members: Member[];
  /** False when members may only be taken away. */
  mayGrant: boolean;
  /** False for a username that a failed read might have named. */
  mayRevoke(username: string): Promise<boolean>;
  /** Who is wanted by the other offerings whose resources, by backend id, share the project. */
  othersWant(isShared: (backendId: string) => boolean): Promise<Member[]>;
}

export interface MemberBackend {
  /** Whether only people who have accepted the offering's terms may be passed on. */
  needsConsent: boolean;
  /** Why nobody can be given a role, if the settings make that so. */
  obstacle?(): Promise<string | undefined>;
  roleFor(sourceRole: string): string;
  /** Reads what a round over these resources' projects has in common, and returns what syncs one. */
  beginRound(resources: Resource[]): Promise<(team: Team) => Promise<Outcome>>;
  /** The logins that the backend has given these people, by federated id. */
  loginsOf?(people: Person[]): Promise<Map<string, string>>;
}

export interface UsernameBackend {
  /** Whether only people who have accepted the offering's terms may be passed on. */
  needsConsent: boolean;
  /** Called for every offering user on every pass, so it must skip what it has already sent. */
  pushProfile(person: Person): Promise<void>;
}
