import { canonicalId } from '../backend/ids.js';
import type { LocationGuard } from '../links/location.js';
import type { OfferingContext } from '../offering/context.js';
import { withSiblings, type DetailedRow } from '../offering/resource-details.js';
import { findLinkedResource, resourceRow } from '../offering/resources.js';
import { MINUTE, SECOND } from '../runtime/clock.js';
import { done, waiting, worstOf, type Outcome } from '../runtime/outcome.js';
import { PassMeter } from '../runtime/pass-meter.js';
import type { Job } from '../runtime/work-queue.js';
import { syncAccounts, type AccountOptions } from './accounts.js';
import { Deletions } from './deletions.js';
import { MembershipPass, type PassOptions } from './pass.js';
import { SourcePeople } from './people.js';

export interface MembershipOptions extends PassOptions, AccountOptions {
  location: LocationGuard;
  pollingPeriodMs: number;
  /** The time between sweeps while events come in. */
  listeningPeriodMs: number;
}

/** Changed projects are gathered for this long, so that one pass serves a burst of orders or events. */
const GATHER_MS = 2 * SECOND;
/** The least time from a sweep to one that makes up for missed events, so that a flapping link costs little. */
const CATCH_UP_GAP_MS = 5 * MINUTE;

/** Decides when one offering's members, offering users and details are synced. pass.ts says how. */
export class MembershipProcessor {
  readonly #context: OfferingContext;
  readonly #options: MembershipOptions;
  readonly #pass: MembershipPass;
  readonly #deletions: Deletions;
  /** Changed projects that wait for the next shared pass. */
  readonly #gathered = new Set<string>();
  #meter: PassMeter | undefined;
  #isListening = false;
  #sweptAt = -Infinity;

  constructor(context: OfferingContext, options: MembershipOptions) {
    this.#context = context;
    this.#options = options;
    this.#pass = new MembershipPass(context, options);
    this.#deletions = new Deletions(context, options.teams);
  }

  sweep(afterMs = 0): void {
    const period = () => this.#periodMs;
    const { gate, metrics, name } = this.#context;
    if (!this.#meter) gate.brake.startMeasuring(metrics, name);
    const meter = (this.#meter ??= new PassMeter(this.#context, 'membership', period));
    const job = this.#job('membership', (stopping) => this.#sweep(stopping));
    const run: Job['run'] = (stopping) => meter.measure(() => job.run(stopping));
    this.#context.queue.add({ ...job, run, periodMs: period() }, afterMs);
  }

  /**
   * For an event link that has connected, and may have missed something. The short wait lets one
   * sweep serve the links of both sides.
   */
  catchUp(): void {
    const dueInMs = this.#sweptAt + CATCH_UP_GAP_MS - this.#context.clock.monotonic();
    this.sweep(Math.max(GATHER_MS, dueInMs));
  }

  get #periodMs(): number {
    const { pollingPeriodMs, listeningPeriodMs } = this.#options;
    return this.#isListening ? listeningPeriodMs : pollingPeriodMs;
  }

  setListening(isListening: boolean): void {
    this.#isListening = isListening;
    if (!isListening) this.sweep(this.#options.pollingPeriodMs);
  }

  /** With `now` the project gets a pass of its own, so that no other project can delay a revocation. */
  projectChanged(uuid: string, when: 'now' | 'soon'): void {
    if (when === 'now') {
      this.#queue(`project/${uuid}`, 0, (stopping) => this.#syncChanged(new Set([uuid]), stopping));
      return;
    }
    this.#gathered.add(uuid);
    this.#queue('projects', GATHER_MS, (stopping) => this.#syncChanged(this.#gathered, stopping));
  }

  resourceChanged(uuid: string): void {
    const known = this.#pass.projectByResource.get(uuid);
    if (known) this.projectChanged(known, 'now');
    else
      this.#queue(`resource/${uuid}`, GATHER_MS, async () => {
        const row = await findLinkedResource(this.#context, uuid, resourceRow);
        if (row) this.projectChanged(row.project_uuid, 'soon');
        return done;
      });
  }

  counterpartChanged(backendId: string): void {
    const known = this.#pass.projectByResource.get(canonicalId(backendId));
    if (known) this.projectChanged(known, 'soon');
  }

  accountsChanged(afterMs = GATHER_MS): void {
    this.#queue('accounts', afterMs, async (stopping) => {
      const people = new SourcePeople(this.#context);
      const synced = await syncAccounts(this.#options, people, stopping);
      const deleted = await this.#deletions.run(people, stopping);
      return synced.status === 'done' ? deleted : synced;
    });
  }

  /** `userUuid` is the person that an event about an offering user names, if it names one. */
  offeringUserChanged(userUuid: string | undefined): void {
    this.accountsChanged();
    if (!this.#options.teams) return;
    const { reader, backend } = this.#options.teams;
    const projects = userUuid ? reader.noteChanged(userUuid) : undefined;
    if (backend.needsLogins) {
      if (!projects) this.sweep(GATHER_MS);
      for (const project of projects ?? []) this.projectChanged(project, 'soon');
    } else if (projects?.length !== 0) {
      // Most of these events are about logins, and one short list shows whether any team is affected.
      this.#queue('restrictions', GATHER_MS, async () => {
        for (const project of await reader.withChangedRestrictions())
          this.projectChanged(project, 'now');
        return done;
      });
    }
  }

  /** One pass over the limits alone. */
  syncLimits(): void {
    const { details } = this.#options;
    this.#queue('limits', 0, async (stopping) => details?.syncLimits({ stopping }) ?? done);
  }

  /** For a preview: plans what a pass would do for a resource that is about to be linked. */
  async foresee(row: DetailedRow): Promise<Outcome> {
    const rows = await withSiblings(this.#context, row);
    await this.#options.details?.foresee(rows);
    return this.#options.teams?.sync(rows) ?? done;
  }

  async obstacle(): Promise<string | undefined> {
    return this.#options.teams?.obstacle(new SourcePeople(this.#context));
  }

  #queue(name: string, afterMs: number, work: Job['run']): void {
    this.#context.queue.add(this.#job(name, work), afterMs);
  }

  #job(name: string, work: Job['run']): Job {
    const { id, log } = this.#context;
    const run: Job['run'] = async (stopping) =>
      (await this.#options.location.obstacle()) ?? work(stopping);
    return { key: `${id}/${name}`, lane: `${id}/membership`, log, run };
  }

  async #sweep(stopping: AbortSignal): Promise<Outcome> {
    this.#sweptAt = this.#context.clock.monotonic();
    const outcomes = await this.#pass.sweep(this.#periodMs, stopping);
    // Projects that failed are retried apart from the sweep, so that one of them does not cause all
    // to be read again.
    const retried = toRetry(outcomes);
    for (const project of retried) this.projectChanged(project, 'soon');
    this.#deletions.reconsider();
    // The backend may give logins only to members, so offering users are synced after them.
    this.accountsChanged(0);
    return (
      [...outcomes.values()].find(({ status }) => status === 'failed') ??
      (retried.length > 0 ? waiting('Some projects are tried again by themselves') : done)
    );
  }

  /** Leaves in `pending` the projects that must be tried again. */
  async #syncChanged(pending: Set<string>, stopping: AbortSignal): Promise<Outcome> {
    const projects = new Set(pending);
    pending.clear();
    let left = [...projects];
    try {
      const listing = await this.#pass.listSome(projects);
      if (this.#deletions.noteChanged(projects)) this.accountsChanged();
      const outcomes = await this.#pass.sync(listing, 'some projects', stopping);
      left = toRetry(outcomes);
      return worstOf([...outcomes.values()]);
    } finally {
      for (const project of left) pending.add(project);
    }
  }
}

function toRetry(outcomes: Map<string, Outcome>): string[] {
  return [...outcomes].flatMap(([project, { status }]) => (status === 'try-again' ? project : []));
}
