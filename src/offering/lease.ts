/**
 * The lease under which one process at a time handles an offering's orders.
 *
 * Waldur cannot compare and swap, and lets nothing expire. So a process first stores a claim of its
 * own, and then reads all claims: it has the lease if no other is alive. Of two that do so at once,
 * at least one sees the other and withdraws. A claim is dead when its process is, or when it has
 * been watched for EXPIRY_MS without a renewal. No clock is compared with another host's.
 */
import { z } from 'zod';
import { MINUTE, SECOND, type Cancel, type Clock } from '../runtime/clock.js';
import { ExplainedError, messageOf } from '../runtime/errors.js';
import type { Processes, ProcessMark } from '../runtime/processes.js';
import type { WaldurClient } from '../waldur/client.js';
import { hasStatus, isRefused, isUnsupported, lacksRoute } from '../waldur/errors.js';
import type { AgentIdentity, ServiceRow } from '../waldur/identity.js';
import { field } from '../waldur/values.js';

/** Never more than three in a minute. */
const RENEWAL_MS = 21 * SECOND;
const RENEWAL_RETRY_MS = 7 * SECOND;
/** The holder stops sending this long after it sent its last renewal that arrived. */
const VALID_MS = 42 * SECOND;
/** What it has beyond VALID_MS lets the holder's last requests arrive. */
const EXPIRY_MS = 50 * SECOND;
/** A standby reads the claims this often, so it takes over at most 55 s after a renewal. */
export const WATCH_MS = 5 * SECOND;
const LONG_GONE_MS = 3 * MINUTE;
const LONGEST_RECHECK_MS = 5 * MINUTE;

export type LeaseState =
  | { is: 'holder' }
  /** A allows no lease, so the process works without one. */
  | { is: 'exempt'; reason: string }
  /** `isSettled` is false while the holder may yet turn out to be gone, or to have withdrawn. */
  | { is: 'standby'; holder: Claim; isSettled: boolean };

interface OwnClaim {
  uuid: string;
  /** When the last write to it that arrived was sent. */
  sent: { monotonic: number; wall: number };
}

/** One offering's lease, as one process sees it. It outlasts reloads. */
export class Lease {
  /** Grows whenever another process may have handled the orders. */
  term = 0;
  readonly #clock: Clock;
  readonly #processes: Processes;
  #claims: Claims | undefined;
  #state: LeaseState | undefined;
  #own: OwnClaim | undefined;
  /** Since when each claim has been seen unchanged, and whether it was ever seen to change. */
  #watched = new Map<string, { beat: string; since: number; hasChanged: boolean }>();
  #nextLookAt = 0;
  #recheckMs = WATCH_MS;
  #writes = 0;
  #cancelRenewal: Cancel | undefined;

  constructor(clock: Clock, processes: Processes) {
    this.#clock = clock;
    this.#processes = processes;
  }

  /** Whether this process may send right now. */
  get isActive(): boolean {
    return this.#state?.is === 'exempt' || this.#isValid();
  }

  /** Whether it was the holder, and could not renew in time. */
  get hasRunOut(): boolean {
    return this.#state?.is === 'holder' && !this.#isValid();
  }

  /** Whether a standby has had ample time to take over. */
  get isLongGone(): boolean {
    const sentAt = this.#own?.sent.monotonic ?? Infinity;
    return Number.isFinite(sentAt) && this.#clock.monotonic() - sentAt > LONG_GONE_MS;
  }

  /** How soon `seek` should be called again. Whether a process on this host lives costs no request. */
  get pauseMs(): number {
    if (this.#state?.is !== 'standby') return WATCH_MS;
    const isNear = this.#state.holder.process?.space === this.#processes.self().space;
    return Math.min(this.#nextLookAt - this.#clock.monotonic(), isNear ? SECOND : WATCH_MS);
  }

  /** Takes the lease if it is free. A holder sends nothing here, since it renews by itself. */
  async seek(claims: Claims, mode: string): Promise<LeaseState> {
    const isNewConfig = claims !== this.#claims;
    this.#claims = claims;
    const known = this.#state;
    if (known && this.#isValid()) return known;
    const isEarly = !isNewConfig && this.#clock.monotonic() < this.#nextLookAt;
    if (isEarly && known?.is === 'exempt') return known;
    if (isEarly && known?.is === 'standby' && !this.#hasDied(known.holder)) return known;
    return (this.#state = await this.#contend(claims, mode));
  }

  /** Stops the writes at once, and then lets a standby know. */
  async release(): Promise<void> {
    const own = this.#own;
    this.#own = this.#state = undefined;
    this.term++;
    this.#cancelRenewal?.();
    if (own) await this.#claims?.remove(own.uuid);
  }

  async #contend(claims: Claims, mode: string): Promise<LeaseState> {
    let seen;
    try {
      seen = await this.#look(claims);
    } catch (error) {
      // A standby knows that there is a holder, whom a refusal only hides.
      if (!isUnsupported(error) || this.#state?.is === 'standby') throw error;
      return this.#doWithout(claims, error.message);
    }
    if (seen.holder) return this.#standBy(claims, seen.holder, seen.dead, false);

    const sent = this.#now();
    let uuid: string;
    try {
      uuid = await claims.add(this.#processes.self(), ++this.#writes, mode);
    } catch (error) {
      if (!hasStatus(error, 400, 403, 405) && !lacksRoute(error)) throw error;
      return this.#doWithout(claims, messageOf(error));
    }
    const { all, dead, holder } = await this.#look(claims);
    if (holder) return this.#standBy(claims, holder, dead, true);
    if (!all.some((claim) => claim.uuid === uuid)) {
      await claims.remove(uuid);
      throw new ExplainedError('A does not list the claim to the lease that it has just stored.');
    }
    // A holder that was only frozen learns from the loss of its claim that it has been replaced.
    for (const claim of dead) if (claim.uuid !== uuid) await claims.remove(claim.uuid);
    this.#renewInTime((this.#own = { uuid, sent }));
    return { is: 'holder' };
  }

  /** This process's own claims count as dead: it looks only while it has no valid one. */
  async #look(claims: Claims) {
    const askedAt = this.#clock.monotonic();
    const all = await claims.list();
    const now = this.#clock.monotonic();
    this.#watched = new Map(
      all.map(({ uuid, beat }) => {
        const known = this.#watched.get(uuid);
        return [uuid, known?.beat === beat ? known : { beat, since: now, hasChanged: !!known }];
      }),
    );
    const dead = all.filter(
      (claim) => this.#isOwn(claim) || this.#hasDied(claim) || askedAt >= this.#expiryOf(claim),
    );
    const holder = all.find((claim) => !dead.includes(claim));
    const isReplaced = this.#own && !this.#watched.has(this.#own.uuid);
    if (holder ?? isReplaced) {
      this.term++;
      this.#own = undefined;
    }
    return { all, dead, holder };
  }

  async #standBy(
    claims: Claims,
    holder: Claim,
    dead: Claim[],
    isTie: boolean,
  ): Promise<LeaseState> {
    for (const claim of dead) if (this.#isOwn(claim)) await claims.remove(claim.uuid);
    const now = this.#clock.monotonic();
    // After a tie both may have withdrawn, and they must not meet again.
    const pauseMs = isTie ? this.#clock.random() * 2 * SECOND : WATCH_MS;
    this.#nextLookAt = Math.min(now + pauseMs, this.#expiryOf(holder));
    const seemsAlive =
      this.#watched.get(holder.uuid)?.hasChanged === true || isFresh(holder, this.#clock);
    return { is: 'standby', holder, isSettled: !isTie && seemsAlive };
  }

  async #doWithout(claims: Claims, reason: string): Promise<LeaseState> {
    await claims.requireOffering();
    // Whoever has been refused cannot know that nobody else has held the lease since.
    if (this.#own) this.term++;
    this.#own = undefined;
    const isAgain = this.#state?.is === 'exempt';
    this.#recheckMs = Math.min(2 * (isAgain ? this.#recheckMs : RENEWAL_MS), LONGEST_RECHECK_MS);
    this.#nextLookAt = this.#clock.monotonic() + this.#recheckMs;
    return { is: 'exempt', reason };
  }

  #renewInTime(own: OwnClaim): void {
    this.#renewAfter(own, Math.max(0, own.sent.monotonic + RENEWAL_MS - this.#clock.monotonic()));
  }

  #renewAfter(own: OwnClaim, ms: number): void {
    this.#cancelRenewal?.();
    this.#cancelRenewal = this.#clock.after(ms, () => void this.#renew(own));
  }

  /** A claim that has run out is never renewed, since a standby may have found it dead. */
  async #renew(own: OwnClaim): Promise<void> {
    const isCurrent = () => this.#own === own && this.#isValid();
    if (!isCurrent()) return;
    const sent = this.#now();
    // This also covers a request that hangs.
    this.#renewAfter(own, RENEWAL_RETRY_MS);
    try {
      await this.#claims?.renew(own.uuid, ++this.#writes);
    } catch (error) {
      if (isRefused(error, 404)) own.sent = { monotonic: -Infinity, wall: -Infinity };
      return;
    }
    if (!isCurrent() || sent.monotonic < own.sent.monotonic) return;
    own.sent = sent;
    this.#renewInTime(own);
  }

  /** The monotonic clock stands still while a machine is suspended, which the wall clock shows. */
  #isValid(): boolean {
    if (!this.#own) return false;
    const [now, { sent }] = [this.#now(), this.#own];
    return Math.max(now.monotonic - sent.monotonic, now.wall - sent.wall) < VALID_MS;
  }

  #now(): OwnClaim['sent'] {
    return { monotonic: this.#clock.monotonic(), wall: this.#clock.now() };
  }

  #expiryOf({ uuid }: Claim): number {
    return (this.#watched.get(uuid)?.since ?? Infinity) + EXPIRY_MS;
  }

  #isOwn({ process }: Claim): boolean {
    const { pid, space, start } = this.#processes.self();
    return process?.pid === pid && process.space === space && process.start === start;
  }

  #hasDied({ process }: Claim): boolean {
    return process !== undefined && this.#processes.hasDied(process);
  }
}

/** A guess from two hosts' clocks, for those who cannot watch. Nothing is taken over by it. */
export function isFresh({ renewedAt }: Claim, clock: Clock): boolean {
  return Math.abs(clock.now() - renewedAt) < EXPIRY_MS;
}

// How the lease is stored on A: each process that claims it has a service under one agent identity.

export interface Claim {
  uuid: string;
  /** Who made it, in words. */
  holder: string;
  /** Undefined if its name has another form. Such a claim counts until it runs out. */
  process: ProcessMark | undefined;
  mode: string;
  /** Changes with each renewal. */
  beat: string;
  /** By A's clock, which may differ from ours. */
  renewedAt: number;
}

const NAME = /^(.*) pid ([1-9]\d{0,8}) \[(\w+)-(\d+)-\d+\]$/;

function nameOf({ host, pid, space, start }: ProcessMark, serial: number): string {
  return `${host.slice(0, 64)} pid ${pid} [${space}-${start}-${serial}]`;
}

function claimOf({ uuid, name, mode, statistics, modified }: ServiceRow): Claim {
  const [, host = '', pid, space = '', start = ''] = NAME.exec(name) ?? [];
  return {
    uuid,
    holder: pid ? `process ${pid} on ${host}` : name,
    process: pid ? { host, pid: Number(pid), space, start } : undefined,
    mode,
    beat: JSON.stringify([statistics]),
    renewedAt: modified,
  };
}

/** One offering's claims. Their identity is not the agent's, since repairing an event queue deletes that. */
export class Claims {
  readonly #waldur: WaldurClient;
  readonly #identity: AgentIdentity;
  readonly #offeringUuid: string;
  #identityUuid: string | undefined;

  constructor(waldur: WaldurClient, identity: AgentIdentity, offeringUuid: string) {
    this.#offeringUuid = offeringUuid;
    this.#waldur = waldur;
    this.#identity = identity;
  }

  /** Should there be several identities, the claims of all count. */
  async list(): Promise<Claim[]> {
    const identities = await this.#identity.list();
    this.#identityUuid = identities[0]?.uuid;
    return identities.flatMap((identity) => identity.services.map(claimOf));
  }

  /** Throws in an outage or a loss of the token's role, which also look like a refusal of the lease. */
  async requireOffering(): Promise<void> {
    const path = { uuid: this.#offeringUuid };
    const row = z.object({ uuid: field.uuid });
    await this.#waldur.get('/api/marketplace-provider-offerings/{uuid}/', { path }, row);
  }

  /** Returns the claim's UUID. A repeated request finds the claim by its name, and makes no second. */
  async add(process: ProcessMark, serial: number, mode: string): Promise<string> {
    // `uuid` would give one that has been deleted since.
    const uuid = this.#identityUuid ?? (await this.#identity.register());
    return this.#identity.routinely('Claiming the lease', () =>
      this.#identity.addService(uuid, { name: nameOf(process, serial), mode }),
    );
  }

  renew(uuid: string, renewals: number): Promise<void> {
    return this.#identity.routinely('Renewing the lease', () =>
      this.#identity.setStatistics(uuid, { renewals }),
    );
  }

  /** A claim that stays behind runs out, and the next holder removes it. So this never throws. */
  async remove(uuid: string): Promise<void> {
    await this.#identity
      .routinely('Removing a claim to the lease', () =>
        this.#waldur.write('delete', '/api/marketplace-site-agent-services/{uuid}/', {
          path: { uuid },
        }),
      )
      .catch(() => undefined);
  }
}
