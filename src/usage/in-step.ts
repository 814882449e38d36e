/**
 * Remembers which usage was found in step, so that a pass need not read it again. This only ever
 * decides what is read. Losing it costs a full reading, and no write rests on it.
 */
import { createHash } from 'node:crypto';
import type { Resource } from '../backend/model.js';
import { RECORD_KEY } from '../backend/record.js';
import type { Amounts, Month, ResourceUsage, UsageReading } from '../backend/usage.js';
import type { OfferingContext } from '../offering/context.js';
import { isSurelyIn, monthAt } from '../offering/months.js';
import { MINUTE } from '../runtime/clock.js';
import { FullReadings } from '../runtime/full-readings.js';
import type { ReportedComponent } from './components.js';

/** A write that got no answer may still be committed this long after it was sent. */
export const SLOWEST_REQUEST_MS = 10 * MINUTE;
/** The most that rounding to two places changes one figure by. */
const ROUNDING = 0.005;

/** One resource in one month. Digests stand for the figures, so its size is fixed. */
interface Entry {
  /** False from the moment that there is any doubt, until both sides are next found in step. */
  isInStep: boolean;
  totals: number;
  shares: number;
  /** When these totals were first seen. */
  changedAt: number;
  /** When the backend's shares are read again, even if the totals stay the same. */
  sharesDueAt: number;
  wroteAt: number;
}

const UNKNOWN: Entry = {
  isInStep: false,
  totals: NaN,
  shares: NaN,
  changedAt: 0,
  sharesDueAt: 0,
  wroteAt: -Infinity,
};

type Context = Pick<OfferingContext, 'clock' | 'mappings'>;

/** One offering's memory, from pass to pass. */
export class UsageInStep {
  readonly #context: Context;
  readonly #periodMs: number;
  readonly #months = new Map<Month, Map<string, Entry>>();
  readonly #fullReadings: FullReadings;

  constructor(context: Context, periodMs: number) {
    this.#context = context;
    this.#periodMs = periodMs;
    this.#fullReadings = new FullReadings(context.clock);
  }

  /** Drops what is no longer reported, and doubts everything if a full reading is due. */
  beginPass(months: Month[], resources: Resource[]): void {
    const { isDue, previous, now, next } = this.#fullReadings.beginPass(this.#periodMs);
    // A may close the month at any moment of its turn, and closes it to an offering manager as soon
    // as the turn begins. The passes just before and after the turn are therefore full ones too.
    const present = monthAt(now, 'UTC');
    const isFull = isDue || ![previous, now, next].every((instant) => isSurelyIn(present, instant));
    if (isFull) this.#fullReadings.noteMade(now);
    const reported = new Set(resources.map(({ uuid }) => uuid));
    for (const [month, entries] of this.#months) {
      if (!months.includes(month)) this.#months.delete(month);
      for (const [uuid, entry] of entries) {
        if (!reported.has(uuid)) entries.delete(uuid);
        if (isFull) entry.isInStep = false;
      }
    }
  }

  /** Call before the month is read. */
  open(month: Month, components: ReportedComponent[]): MonthInStep {
    return new MonthInStep(this.#context, this.#entriesOf(month), components);
  }

  /** Call after any attempt to write, however it ended. Only a later reading shows what came of it. */
  noteWrite(month: Month, { uuid }: Resource): void {
    const entries = this.#entriesOf(month);
    const wroteAt = this.#context.clock.now();
    entries.set(uuid, { ...(entries.get(uuid) ?? UNKNOWN), isInStep: false, wroteAt });
  }

  #entriesOf(month: Month): Map<string, Entry> {
    const entries = this.#months.get(month) ?? new Map<string, Entry>();
    this.#months.set(month, entries);
    return entries;
  }
}

/** The memory of one month, as one reading of that month uses it. */
export class MonthInStep {
  readonly #context: Context;
  readonly #entries: Map<string, Entry>;
  readonly #readAt: number;

  constructor(
    context: Context,
    entries: Map<string, Entry>,
    readonly components: ReportedComponent[],
  ) {
    this.#context = context;
    this.#entries = entries;
    this.#readAt = context.clock.now();
  }

  /** If not, most shares must be read anyway, and reading the totals first would only add to that. */
  coversMostOf(resources: Resource[]): boolean {
    const inStep = resources.filter(({ uuid }) => this.#entries.get(uuid)?.isInStep);
    return inStep.length * 2 > resources.length;
  }

  /** Whether the resource is known to be in step at these totals, so that its shares need no reading. */
  hasTotals(resource: Resource, totalsOf: (resource: Resource) => Amounts | undefined): boolean {
    const entry = this.#entries.get(resource.uuid);
    if (!entry?.isInStep || this.#readAt >= entry.sharesDueAt) return false;
    const totals = unlessUnreadable(() => totalsOf(resource));
    return totals !== undefined && entry.totals === this.#digestOfTotals(resource, totals);
  }

  /** Whether the backend has just what was found in step, so that A needs no reading. */
  renew(resource: Resource, usageOf: UsageReading): boolean {
    const entry = this.#entries.get(resource.uuid);
    if (!entry?.isInStep) return false;
    const usage = unlessUnreadable(() => usageOf(resource));
    entry.isInStep =
      usage !== undefined &&
      entry.totals === this.#digestOfTotals(resource, usage.totals) &&
      entry.shares === digestOfShares(usage);
    if (usage && entry.isInStep) entry.sharesDueAt = this.#sharesDueAt(usage, entry.changedAt);
    return entry.isInStep;
  }

  doubt({ uuid }: Resource): void {
    const entry = this.#entries.get(uuid);
    if (entry) entry.isInStep = false;
  }

  /** For a resource whose two sides this reading has found to agree. */
  confirm(resource: Resource, usage: ResourceUsage): void {
    const earlier = this.#entries.get(resource.uuid) ?? UNKNOWN;
    const totals = this.#digestOfTotals(resource, usage.totals);
    const changedAt = earlier.totals === totals ? earlier.changedAt : this.#readAt;
    // A slow write may yet undo what was read. It may be another process's, if the resource has ended.
    const isInStep =
      this.#readAt >= earlier.wroteAt + SLOWEST_REQUEST_MS && resource.state !== 'Terminated';
    this.#entries.set(resource.uuid, {
      isInStep,
      totals,
      shares: digestOfShares(usage),
      changedAt,
      sharesDueAt: this.#sharesDueAt(usage, changedAt),
      wroteAt: earlier.wroteAt,
    });
  }

  /**
   * A provider posts a total before its shares, so shares that do not add up may be on their way.
   * At some sites they never add up, so the wait grows with the age of the total.
   */
  #sharesDueAt(usage: ResourceUsage, changedAt: number): number {
    return sharesAddUp(usage) ? Infinity : this.#readAt + (this.#readAt - changedAt) / 3;
  }

  /** Includes all else that a comparison depends on, so that a change to any of it is noticed. */
  #digestOfTotals(resource: Resource, totals: Amounts): number {
    const { backendId, state, project, planUuid, metadata } = resource;
    const mappings = this.#context.mappings.storedFor(resource);
    return digestOf([
      backendId,
      state,
      project.customerUuid,
      planUuid,
      metadata?.[RECORD_KEY],
      mappings,
      this.components,
      textOf(totals),
    ]);
  }
}

function sharesAddUp({ totals, users }: ResourceUsage): boolean {
  return Object.entries(totals).every(([type, total]) => {
    const sum = [...users.values()].reduce((all, shares) => all + Number(shares[type] ?? 0), 0);
    return Math.abs(sum - Number(total)) <= ROUNDING * (users.size + 1);
  });
}

/** The comparison meets the same error, and reports it. */
function unlessUnreadable<Value>(read: () => Value): Value | undefined {
  try {
    return read();
  } catch {
    return undefined;
  }
}

function digestOfShares({ users, isPartial, isLowerBound }: ResourceUsage): number {
  const shares = [...users].map(([name, amounts]) => JSON.stringify([name, textOf(amounts)]));
  return digestOf([shares.sort(), isPartial, isLowerBound]);
}

/** The order of rows changes with each report, so it must not count. */
function textOf(amounts: Amounts): string[] {
  return Object.entries(amounts)
    .map(([type, amount]) => `${type} ${amount}`)
    .sort();
}

/** 48 bits, which a number holds exactly. */
function digestOf(value: unknown): number {
  return createHash('sha256').update(JSON.stringify(value)).digest().readUIntBE(0, 6);
}
