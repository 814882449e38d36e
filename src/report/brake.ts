import type { Metrics } from '../runtime/metrics.js';
import { RISKS, type Risk } from './change.js';
import type { Reporter } from './reporter.js';

export interface BrakeSettings {
  /** A risk is held when it concerns more resources than this, and more than this share of all. */
  resources: number;
  share: number;
}

export type RiskyResource = [risk: Risk, resourceUuid: string];

/** The resources of a flood that was stopped partway. A new process would find only the held ones. */
export interface Flood {
  risk: Risk;
  changed: string[];
  held: string[];
}

export interface FloodStore {
  /** Undefined if they cannot be read just now. */
  read(): Promise<Flood[] | undefined>;
  keep(floods: Flood[]): void;
}

/** What a pass has not shown to be safe, and so stays in the count. */
export interface Unseen {
  /** From `Brake.now`, before the pass read anything. It knows nothing of what was weighed later. */
  since: number;
  /** Whether a failed read kept it from judging that. */
  isUnread: (risk: Risk, resourceUuid: string) => boolean;
}

interface Counted {
  weighedAt: number;
  /** Its change was let through, as the count was still low. */
  gotThrough: boolean;
}

const ALL_RISKS = Object.keys(RISKS) as Risk[];
/** The usage pass finds its falls month by month, and has a count of its own. */
const FULL_PASS_RISKS: Risk[] = ALL_RISKS.filter((risk) => risk !== 'lower-usage');

export const HELD_CURE =
  'Look at them with `waldur-site-agent plan`. If they are right, run `waldur-site-agent apply`.';

/**
 * Stands between one wrong reading and a whole offering. A pass says what it has found before it
 * changes anything, and a risk that concerns too many resources is held for all of them.
 */
export class Brake {
  readonly #settings: BrakeSettings;
  readonly #findings: Reporter;
  /** The resources at each risk, from the last full pass and the smaller ones since. */
  #atRisk = new Map<Risk, Map<string, Counted>>();
  /** What is held of terminated resources, which most full passes do not look at. */
  #ofEnded: RiskyResource[] = [];
  #liveResources = 0;
  #moment = 0;
  /** An earlier process's floods. Undefined until they are read, and empty once they are in the count. */
  #inherited: Flood[] | 'unreadable' | undefined;
  #hasStoredFloods = false;
  #isStoring = false;
  store: FloodStore | undefined;

  constructor(settings: BrakeSettings, findings: Reporter) {
    this.#settings = settings;
    this.#findings = findings;
  }

  /** Only the process that makes an offering's passes has anything to say of its brake. */
  startMeasuring(metrics: Metrics, offering: string): void {
    for (const risk of ALL_RISKS)
      metrics.watch('held_resources', { offering, risk }, () => this.#heldAt(risk));
  }

  /** Only a process that makes the changes may replace what is stored. */
  startStoring(): void {
    this.#isStoring = true;
  }

  /** Call it before `found` is weighed. A pass that finds nothing costs no request. */
  async recall(found: RiskyResource[]): Promise<void> {
    const isDue = this.#inherited ? this.#inherited === 'unreadable' : found.length > 0;
    if (!isDue || !this.store) return;
    const floods = await this.store.read();
    this.#inherited = floods ?? 'unreadable';
    if (floods?.length) this.#hasStoredFloods = true;
  }

  /** Goes on with the count from before a reload, or each reload would let more of a flood through. */
  takeOver(earlier: Brake): void {
    this.#liveResources = earlier.#liveResources;
    this.#ofEnded = earlier.#ofEnded;
    this.#hasStoredFloods = earlier.#hasStoredFloods;
    this.#atRisk = earlier.#atRisk;
    this.#moment = earlier.#moment;
  }

  now(): number {
    return ++this.#moment;
  }

  /** A hold lasts until `endUsagePass`, since a pass that fails does not show that its cause is gone. */
  beginUsagePass(liveResources: number): void {
    if (!this.holds('lower-usage')) this.#atRisk.delete('lower-usage');
    this.#liveResources = liveResources;
  }

  endUsagePass(unseen: Unseen): void {
    this.#recount(['lower-usage'], [], unseen);
  }

  /** Starts the other counts again, from a look at all of the offering's resources. */
  weighFullPass(liveResources: number, found: RiskyResource[], unseen: Unseen): void {
    this.#recount(FULL_PASS_RISKS, [...this.#ofEnded, ...found], unseen, liveResources);
    if (Array.isArray(this.#inherited))
      this.#inherited = this.#inherited.filter(({ risk, held }) =>
        held.some((uuid) => unseen.isUnread(risk, uuid)),
      );
    this.#publish();
  }

  /** For a look at all terminated resources. What is held of them counts until the next such look. */
  weighEnded(found: RiskyResource[]): void {
    for (const [risk, uuid] of this.#ofEnded) this.#counted(risk).delete(uuid);
    this.weigh(found);
    this.#ofEnded = found.filter(([risk]) => this.holds(risk));
  }

  /** Adds to the count, so that a flood of events for one resource each is stopped too. */
  weigh(found: RiskyResource[]): void {
    const isNews = found.some(([risk, uuid]) => !this.#counted(risk).has(uuid));
    this.#count(found);
    if (isNews) this.#publish();
  }

  #recount(risks: Risk[], found: RiskyResource[], unseen: Unseen, live = this.#liveResources) {
    for (const risk of risks) {
      const [counted, wasHeld] = [[...this.#counted(risk)], this.holds(risk)];
      const isUnseen = ([uuid, { weighedAt }]: [string, Counted]) =>
        weighedAt >= unseen.since || (wasHeld && unseen.isUnread(risk, uuid));
      // A flood of events is stopped partway, and a new count no longer finds the changes that got
      // through. They go on counting while the rest is held, or that rest would pass as too few.
      const hasRest =
        found.some(([each]) => each === risk) ||
        counted.some((each) => isUnseen(each) && !each[1].gotThrough);
      const kept = counted.filter(
        (each) => isUnseen(each) || (wasHeld && hasRest && each[1].gotThrough),
      );
      this.#atRisk.set(risk, new Map(kept));
    }
    this.#liveResources = live;
    this.#count(found);
    for (const risk of risks) if (!this.holds(risk)) this.#findings.end(['held-changes'], risk);
  }

  #count(found: RiskyResource[]): void {
    const add = (risk: Risk, uuid: string, gotThrough = false) => {
      gotThrough ||= this.#counted(risk).get(uuid)?.gotThrough ?? false;
      this.#counted(risk).set(uuid, { weighedAt: this.#moment, gotThrough });
    };
    for (const [risk, uuid] of found) add(risk, uuid);
    for (const { risk, changed, held } of Array.isArray(this.#inherited) ? this.#inherited : [])
      if (held.some((uuid) => this.#counted(risk).has(uuid)))
        for (const uuid of changed) add(risk, uuid, true);
    for (const [risk, uuid] of found)
      if (FULL_PASS_RISKS.includes(risk) && !this.holds(risk)) add(risk, uuid, true);
  }

  /** Tells the operator what is held, and stores what a restart would forget. */
  #publish(): void {
    const floods: Flood[] = [];
    for (const risk of ALL_RISKS.filter((each) => this.holds(each))) {
      this.#findings.report({
        code: 'held-changes',
        subject: 'Changes are held',
        text: `${this.#heldAt(risk)} of ${this.#liveResources} resources would ${RISKS[risk]}.`,
        cure: HELD_CURE,
        about: [risk],
        key: risk,
        fields: { risk },
      });
      const flood: Flood = { risk, changed: [], held: [] };
      for (const [uuid, { gotThrough }] of this.#counted(risk))
        flood[gotThrough ? 'changed' : 'held'].push(uuid);
      if (flood.changed.length > 0) floods.push(flood);
    }
    // Until a full pass has shown what is left of an earlier process's floods, those stay stored.
    if (!this.#isStoring || !Array.isArray(this.#inherited) || this.#inherited.length > 0) return;
    if (floods.length > 0 || this.#hasStoredFloods) this.store?.keep(floods);
    this.#hasStoredFloods = floods.length > 0;
  }

  holds(risk: Risk): boolean {
    return this.#heldAt(risk) > 0;
  }

  #heldAt(risk: Risk): number {
    const { resources, share } = this.#settings;
    const count = this.#counted(risk).size;
    // However few they are, they may be the rest of a flood.
    if (this.#inherited === 'unreadable' && share < 1 && risk !== 'lower-usage') return count;
    // Before the first full pass, and as resources are added, the count may run ahead of the total.
    return count > resources && count > share * Math.max(this.#liveResources, count) ? count : 0;
  }

  #counted(risk: Risk): Map<string, Counted> {
    const counted = this.#atRisk.get(risk) ?? new Map<string, Counted>();
    this.#atRisk.set(risk, counted);
    return counted;
  }
}
