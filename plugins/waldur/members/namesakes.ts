// Only a scoped id (`name@scope`) means the same on both sides. Each Waldur gives out bare names by
// itself, so B's user of such a name is somebody else until something shows otherwise.
import { createHash } from 'node:crypto';
import { isWithheld, z, type Person, type Resource, type Withheld } from 'waldur-site-agent/plugin';
import { Cache, field, HOUR } from '#internal';
import { recall, remember } from '../memory.js';
import { ignoreStatus } from '../reading.js';
import type { Target } from '../target.js';
import type { IdentityBridge } from './bridge.js';

export type Claimant = Person & { isAccount?: boolean; isCourseAccount?: boolean };

/** A user on B, as far as one reply shows them. */
export interface Seen {
  userUuid: string;
  email: string;
  /** Set for the holder of a role in the claimant's project. */
  isHolder?: boolean;
  /** Whether the agent's own user has granted that role. Undefined if the reply does not say. */
  isFromAgent?: boolean;
}

export interface Vouched extends Seen {
  username: string;
  /** Undefined for the holder of a role, who may be either. */
  isAccount?: boolean;
}

export type Verdict = { uuid: string | Withheld } | { namesake: string } | undefined;

const orgUserRow = z.object({ uuid: field.uuid, username: z.string() });
const userRow = z.object({
  email: field.text.default(''),
  registration_method: field.text.default(''),
});
const offeringUserRow = z.object({
  uuid: field.uuid,
  user_uuid: field.uuid,
  user_username: field.text.optional(),
  user_email: field.text.default(''),
});

/** Mail servers ignore case, so addresses are compared without it. */
export function sameEmail(one: { email: string }, other: { email: string }): boolean {
  return one.email !== '' && one.email.toLowerCase() === other.email.toLowerCase();
}

/** Customers can read a record, so it holds no address. */
function addressDigest({ userUuid, email }: Seen): string {
  return createHash('sha256')
    .update(`${userUuid} ${email.toLowerCase()}`)
    .digest('hex')
    .slice(0, 32);
}

/** Tells whether B's user with somebody's bare name is that person or account. */
export class Namesakes {
  readonly #target: Target;
  readonly #bridge: IdentityBridge;
  readonly #byEmail: boolean;
  /** The UUIDs on B of those who have been proved. Losing this costs only requests, in most cases. */
  readonly #proved = new Map<string, string>();
  /** Those of them whom the bridge has made for this process. */
  readonly #made = new Map<string, string>();
  /** What the records of the offering's resources say, as far as this process has seen them. */
  readonly #noted = {
    users: new Set<string>(),
    people: new Set<string>(),
    addresses: new Set<string>(),
  };
  /** Asking the bridge is a write, so it is not repeated in each pass. */
  readonly #asked: Cache<Awaited<ReturnType<IdentityBridge['claim']>>>;

  constructor(target: Target, bridge: IdentityBridge, byEmail: boolean) {
    this.#target = target;
    this.#bridge = bridge;
    this.#byEmail = byEmail;
    this.#asked = new Cache(target.context.clock, HOUR);
  }

  needsProof({ username }: { username: string }): boolean {
    return !/^.+@.+$/.test(username) && this.#target.settings.user_match_field !== 'username';
  }

  /** People move between projects, so what one resource's record says of them counts in all. */
  learnFrom(resources: Resource[]): void {
    for (const key of ['users', 'people', 'addresses'] as const)
      for (const item of resources.flatMap((each) => recall(this.#target, each, key)))
        this.#noted[key].add(item);
  }

  /** B hides a user who has no role, so one with a bare name could not be told from a namesake later. */
  async vouchFor(user: Vouched, resources: Resource[]): Promise<void> {
    const [resource] = resources;
    if (!resource || !this.needsProof(user) || this.#noted.people.has(user.userUuid)) return;
    const [key, item] = noteOn(user);
    if (key === 'addresses' && this.#byEmail) return;
    if (resources.some((each) => recall(this.#target, each, key).includes(item))) return;
    const reason = `${user.username} must be known again on B.`;
    await remember(this.#target, resource, { key, item, isHeld: true, reason });
    this.learnFrom([resource]);
  }

  /** These may be a person's or an account's, so they count only in their own project. */
  vouchedIn(resources: Resource[]): string[] {
    return resources
      .flatMap((each) => recall(this.#target, each, 'users'))
      .filter((uuid) => !this.#noted.people.has(uuid));
  }

  /** Whether a service account's name leads to a person's user. The agent gives an account's no address. */
  belongsToPerson(claimant: Claimant, { userUuid, email, isFromAgent }: Seen): boolean {
    if (!isService(claimant)) return false;
    if (this.#noted.people.has(userUuid)) return true;
    if (this.#proved.get(keyOf(claimant)) === userUuid || this.#noted.users.has(userUuid))
      return false;
    return email !== '' && isFromAgent !== false;
  }

  /** For a user who has the claimant's name. It asks B nothing. */
  isSame(claimant: Claimant, user: Seen): boolean {
    if (!this.needsProof(claimant) || this.#proved.get(keyOf(claimant)) === user.userUuid)
      return true;
    // An account has no address to compare, so a role that somebody has given it in its own project counts.
    const isVouchedFor = claimant.isAccount
      ? user.isHolder === true && !this.belongsToPerson(claimant, user)
      : user.isFromAgent === true && !mayBeAnother(claimant, user);
    if (!isVouchedFor && !sameEmail(claimant, user) && !this.#isNoted(claimant, user.userUuid))
      return false;
    this.#proved.set(keyOf(claimant), user.userUuid);
    return true;
  }

  /** Only reads. Undefined if the token sees no user of that name, although B may have one. */
  async look(claimant: Claimant): Promise<Verdict> {
    const proved = this.#proved.get(keyOf(claimant));
    if (proved) return { uuid: proved };
    const user = (await this.#inOrganisation(claimant)) ?? (await this.#inOffering(claimant));
    return user && this.#judge(claimant, user);
  }

  /** As `look`, but has the bridge make the user if B has none. `vouched` are UUIDs that were proved earlier. */
  async claim(claimant: Claimant, vouched: string[]): Promise<Verdict> {
    const seen = await this.look(claimant);
    if (seen && 'uuid' in seen) return seen;
    let userUuid = seen?.namesake;
    if (!userUuid) {
      const key = keyOf(claimant);
      const reply = await this.#asked.get(key, () => this.#bridge.claim(claimant.username));
      if (isWithheld(reply)) return { uuid: reply };
      userUuid = reply.uuid;
      if (reply.created) {
        this.#made.set(key, userUuid);
        return this.#accept(claimant, userUuid);
      }
    }
    if (vouched.includes(userUuid)) return this.#accept(claimant, userUuid);
    // The bridge has added our source to the user, so their offering user may show now.
    return (
      seen ?? this.#judge(claimant, (await this.#inOffering(claimant)) ?? { userUuid, email: '' })
    );
  }

  /** The UUID of the user that the bridge has made for the claimant since the start, if it has. */
  madeFor(claimant: Claimant): string | undefined {
    return this.#made.get(keyOf(claimant));
  }

  /** For when B may have deleted the user. */
  forget(claimant: Claimant): void {
    this.#proved.delete(keyOf(claimant));
    this.#made.delete(keyOf(claimant));
    this.#asked.forget(keyOf(claimant));
  }

  #isNoted(claimant: Claimant, userUuid: string): boolean {
    if (isService(claimant)) return false;
    const digest = addressDigest({ userUuid, email: claimant.email });
    return this.#noted.people.has(userUuid) || this.#noted.addresses.has(digest);
  }

  #accept(claimant: Claimant, uuid: string): Verdict {
    this.#proved.set(keyOf(claimant), uuid);
    return { uuid };
  }

  async #judge(claimant: Claimant, { userUuid, email }: Seen): Promise<Verdict> {
    const { waldur, settings } = this.#target;
    if (this.isSame(claimant, { userUuid, email })) return { uuid: userUuid };
    if (claimant.isAccount) return { namesake: userUuid };
    // An owner is shown only those who have a role in the organisation.
    const user = await waldur.find('/api/users/{uuid}/', { path: { uuid: userUuid } }, userRow);
    // The bridge makes the users of any offering's accounts too, and those have no address at first.
    const isMadeForThem =
      !claimant.isNamedLikeAccount &&
      user?.email !== '' &&
      user?.registration_method === settings.identity_bridge_source;
    const isSame = user && (sameEmail(claimant, user) || isMadeForThem);
    return isSame ? this.#accept(claimant, userUuid) : { namesake: userUuid };
  }

  async #inOrganisation({ username }: Claimant): Promise<Seen | undefined> {
    const { waldur, settings } = this.#target;
    const input = { path: { customer_uuid: settings.target_customer_uuid }, query: { username } };
    const users = await waldur
      .list('/api/customers/{customer_uuid}/users/', input, orgUserRow, {
        keep: (row) => row.username === username,
      })
      .catch(ignoreStatus(403));
    return users?.[0] && { userUuid: users[0].uuid, email: '' };
  }

  /** An identity manager sees the offering users of its source, also after they have lost every role. */
  async #inOffering({ username }: Claimant): Promise<Seen | undefined> {
    const { waldur, settings } = this.#target;
    const query = { offering_uuid: [settings.target_offering_uuid], user_username: username };
    const rows = await waldur
      .list('/api/marketplace-offering-users/', { query }, offeringUserRow, {
        keep: (each) => each.user_username === username,
      })
      .catch(ignoreStatus(403));
    return rows?.[0] && { userUuid: rows[0].user_uuid, email: rows[0].user_email };
  }
}

/** The agent may have granted the role to an account of that name or, in release 0.1.0, to a namesake. */
function mayBeAnother(person: Claimant, user: Seen): boolean {
  const addressesDiffer = person.email !== '' && user.email !== '' && !sameEmail(person, user);
  return addressesDiffer || person.isNamedLikeAccount === true;
}

const isService = ({ isAccount, isCourseAccount }: Claimant) =>
  isAccount === true && !isCourseAccount;

/** A's accounts and its users are named apart, so one is no proof for the other. */
const keyOf = ({ username, isAccount }: Claimant) =>
  `${isAccount ? 'account' : 'person'} ${username}`;

/** A holder with an address may be a namesake from release 0.1.0, so only that address is vouched for. */
function noteOn(user: Vouched) {
  if (user.isAccount === false) return ['people', user.userUuid] as const;
  if (user.isAccount || user.email === '') return ['users', user.userUuid] as const;
  return ['addresses', addressDigest(user)] as const;
}
