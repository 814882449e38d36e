// Two resources on A can be given one link by hand. Only its owner may get the counterpart's usage,
// change it or end it.
import {
  MINUTE,
  type BackendContext,
  type LinkHolder,
  type Resource,
} from 'waldur-site-agent/plugin';
import { Cache, HOUR, parseUuid } from '#internal';
import { resourceMarkerOf } from './orders/markers.js';

/** What a reading of B's resources must ask for, so that their owners can be told. */
interface Owned {
  uuid: string;
  state?: string;
  attributes?: Record<string, unknown> | undefined;
  modified?: number | undefined;
}

export const SHARED_LINK_CURE =
  'Terminate on A the resource that should not have the link, which leaves the counterpart as it is, or correct its backend_id.';

/** How far B's clock may be ahead of A's. */
const CLOCK_SKEW_MS = 5 * MINUTE;

/**
 * The resource that was last seen with each link, in any offering. The key stands for the process,
 * whose offerings share one project guard.
 */
const lastHolders = new WeakMap<object, Map<string, string>>();

const markerOn = ({ attributes = {} }: Owned) => resourceMarkerOf({ attributes });
const linkOf = ({ backendId }: Resource) => parseUuid(backendId);

/**
 * The owner is the resource that B's marker names, for as long as it holds the link. Otherwise it is
 * the one live resource that does, since `link` moves links on purpose. Each answer is a sentence
 * that says why a resource is not the owner, or undefined if it is.
 */
export class Ownership {
  readonly #context: BackendContext<unknown>;
  /** Links that a pass has seen on several resources, of which a later reading may name only one. */
  readonly #contested = new Set<string | undefined>();
  /** Only a yes is kept, so that a link which was moved costs a pass nothing. */
  readonly #confirmed: Cache<string | undefined>;

  constructor(context: BackendContext<unknown>) {
    this.#context = context;
    this.#confirmed = new Cache(context.clock, 24 * HOUR);
  }

  /** Call it with all the resources of a pass, before `objectionInPass`. */
  noteLinks(resources: Resource[]): void {
    const live = resources.filter(({ state }) => state !== 'Terminated');
    const holders = lastHolders.get(this.#context.projects) ?? new Map<string, string>();
    lastHolders.set(this.#context.projects, holders);
    for (const resource of live) {
      const link = linkOf(resource);
      if (!link) continue;
      if ((holders.get(link) ?? resource.uuid) !== resource.uuid) this.#contested.add(link);
      holders.set(link, resource.uuid);
    }
  }

  isContested(link: string): boolean {
    return this.#contested.has(link);
  }

  /** Also reports the objection, for as long as it holds. */
  async objectionInPass(resource: Resource, counterpart: Owned, isAlone = false) {
    const { findings } = this.#context;
    const text = await this.#likelyObjection(resource, counterpart, isAlone);
    if (text && resource.state !== 'Terminated')
      findings.report({
        code: 'duplicate-link',
        subject: 'Duplicate link',
        text,
        cure: SHARED_LINK_CURE,
        about: [resource.uuid, counterpart.uuid],
      });
    else findings.end(['duplicate-link'], resource.uuid);
    return text;
  }

  /**
   * Asks A only where there is a sign of a second holder, or where a resource that is read alone may
   * be about to end.
   */
  async #likelyObjection(resource: Resource, counterpart: Owned, isAlone: boolean) {
    const marker = markerOn(counterpart);
    if (marker === resource.uuid) return undefined;
    const isContested = this.#contested.has(counterpart.uuid);
    const states = [resource.state, counterpart.state];
    const mayEnd =
      isAlone && states.some((state) => /^(Terminating|Terminated|Erred)$/.test(state ?? ''));
    if (!marker && !isContested && !mayEnd) return undefined;
    const key = [resource.uuid, counterpart.uuid, ...states].join();
    if (isContested) this.#confirmed.forget(key);
    const objection = await this.#confirmed.get(key, () => this.objection(resource, counterpart));
    if (objection) {
      this.#confirmed.forget(key);
      this.#contested.add(counterpart.uuid);
    } else this.#contested.delete(counterpart.uuid);
    return objection;
  }

  /** A holder that `givesWay` counts only if the marker names it. */
  async objection(
    resource: Resource,
    counterpart: Owned,
    givesWay?: (holder: LinkHolder) => boolean,
  ): Promise<string | undefined> {
    const marker = markerOn(counterpart);
    if (marker === resource.uuid) return undefined;
    const holders = await this.#context.source.holdersOf(resource.backendId, 'own token');
    const others = holders.filter(({ uuid }) => uuid !== resource.uuid);
    const marked = others.find(
      (holder) => holder.uuid === marker && (holder.isLive || endedWith(holder, counterpart)),
    );
    const rival = marked ?? others.find((holder) => holder.isLive && !givesWay?.(holder));
    if (!rival) return undefined;
    const verdict = marked
      ? 'B made it for the latter, which alone gets its usage and may change it.'
      : 'B does not say which it was made for, so neither gets its usage or may change it.';
    return `"${resource.name}" (${resource.uuid}) and "${rival.name}" (${rival.uuid}) are both linked to ${resource.backendId}. ${verdict}`;
  }
}

/** A holder that was terminated no sooner than its counterpart has been billed for all of its usage. */
function endedWith({ changedAt }: LinkHolder, { state, modified = 0 }: Owned): boolean {
  return state === 'Terminated' && changedAt >= modified - CLOCK_SKEW_MS;
}
